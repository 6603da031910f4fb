// A game: the student, myopic and the optimum meet the same arrivals.

import { loss } from "./exact.js";
import { Coin, advance, freshState, myopicPolicy } from "./link.js";

/** @import {Optimum} from "./exact.js" */
/** @import {State} from "./link.js" */

export const ARRIVALS_IN_A_GAME = 30;

/** One sender's run. */
export class Player {
  /** @param {Optimum} optimum */
  constructor(optimum) {
    this.optimum = optimum;
    this.state = freshState(optimum.link);
    /** At the start, and then after each slot. */
    this.ages = [this.state.age];
    /** @type {{arrival: number, slot: number, state: State, switched: boolean, lost: number}[]} */
    this.choices = [];
  }

  /** @param {boolean} switched To the update that has arrived. */
  choose(switched) {
    const { state, choices } = this;
    const lost = loss(this.optimum, state, switched);
    choices.push({ arrival: choices.length + 1, slot: this.slots(), state, switched, lost });
    this.playSlot(switched);
  }

  /** @param {boolean} starts */
  playSlot(starts) {
    this.state = advance(this.optimum.link, this.state, starts);
    this.ages.push(this.state.age);
  }

  slots() {
    return this.ages.length - 1;
  }

  /** What those slots have cost. */
  totalAge() {
    return this.ages.slice(1).reduce((sum, age) => sum + age, 0);
  }

  meanAge() {
    return this.totalAge() / this.slots();
  }

  mistakes() {
    return this.choices.filter((choice) => choice.lost > 0);
  }

  regret() {
    return this.choices.reduce((sum, choice) => sum + choice.lost, 0);
  }
}

/** Between calls, an update has just arrived and waits for the student's choice. */
export class Game {
  /**
   * @param {Optimum} optimum
   * @param {number} seed
   */
  constructor(optimum, seed) {
    this.optimum = optimum;
    this.coin = new Coin(seed);
    this.players = {
      you: new Player(optimum),
      myopic: new Player(optimum),
      optimum: new Player(optimum),
    };
    this.waitForArrival();
  }

  /** @param {boolean} switched */
  choose(switched) {
    const { you, myopic, optimum } = this.players;
    you.choose(switched);
    myopic.choose(myopicPolicy(this.optimum.link).switches(myopic.state));
    optimum.choose(this.optimum.policy.switches(optimum.state));
    this.waitForArrival();
  }

  waitForArrival() {
    while (!this.coin.flip(this.optimum.link.p)) {
      for (const player of Object.values(this.players)) player.playSlot(false);
    }
  }

  isOver() {
    return this.players.you.choices.length >= ARRIVALS_IN_A_GAME;
  }
}
