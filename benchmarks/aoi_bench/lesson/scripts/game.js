// A game: the student, myopic and the optimum meet the same arrivals.

import { loss } from "./exact.js";
import { Coin, advance, freshState, myopicPolicy } from "./link.js";

/** @import {Optimum} from "./exact.js" */

export const ARRIVALS_IN_A_GAME = 30;

/** One sender's run. */
export class Player {
  /** @param {Optimum} optimum */
  constructor(optimum) {
    this.optimum = optimum;
    this.state = freshState(optimum.link);
    /** At the start, and then after each slot. */
    this.ages = [this.state.age];
    /** @type {{slot: number, switched: boolean, lost: number}[]} */
    this.choices = [];
  }

  /** @param {boolean} switched To the update that has arrived. */
  choose(switched) {
    const lost = loss(this.optimum, this.state, switched);
    this.choices.push({ slot: this.ages.length - 1, switched, lost });
    this.playSlot(switched);
  }

  /** @param {boolean} starts */
  playSlot(starts) {
    this.state = advance(this.optimum.link, this.state, starts);
    this.ages.push(this.state.age);
  }

  meanAge() {
    const costs = this.ages.slice(1);
    return costs.reduce((sum, age) => sum + age, 0) / costs.length;
  }

  /** The sum of the ages so far, and what the state that it is in will add from this arrival on. */
  totalCost() {
    const { actionValue } = this.optimum;
    const toCome = Math.min(actionValue(this.state, false), actionValue(this.state, true));
    return this.ages.reduce((sum, age) => sum + age, toCome);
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

  /** What these arrivals added to the student's cost above the optimum's. Its mean is 0. */
  luck() {
    const { you, optimum } = this.players;
    return you.totalCost() - optimum.totalCost() - you.regret();
  }

  isOver() {
    return this.players.you.choices.length >= ARRIVALS_IN_A_GAME;
  }
}
