// Learning from experience. No learner here reads `p`, the optimum or a score.

import { solve } from "./exact.js";
import { Coin, advance, cellOf, freshState, myopicPolicy, newTable } from "./link.js";

/** @import {Link, Policy, State} from "./link.js" */

/**
 * @typedef {object} Learner
 * @property {(slots: number) => void} learnUntil Play on until it has so much experience.
 * @property {() => Policy} policy Its best guess so far.
 */

/** A pair's learning rate is its number of visits to the power of minus this. */
const RATE_DECAY = 0.8;

/** The world that a learner acts in. It alone knows the chance of an arrival. */
class World {
  /**
   * @param {Link} link
   * @param {number} seed
   */
  constructor(link, seed) {
    this.link = link;
    this.coin = new Coin(seed);
    this.state = freshState(link);
    this.hasArrival = this.coin.flip(link.p);
    this.slots = 0;
  }

  /**
   * Play one slot, and say whether it delivered.
   * @param {boolean} switches
   */
  step(switches) {
    const { age, elapsed, delivered } = advance(this.link, this.state, switches && this.hasArrival);
    this.state.age = age;
    this.state.elapsed = elapsed;
    this.hasArrival = this.coin.flip(this.link.p);
    this.slots++;
    return delivered;
  }
}

/**
 * Q-learning, or with a discount of 1, R-learning.
 *
 * Its table has a value for each action on a busy link; an idle link always starts. A value is the
 * cost to come until the next delivery, less the average cost for each slot on the way.
 * @implements {Learner}
 */
export class TableLearner {
  /**
   * @param {Link} link
   * @param {{seed: number, maxAge: number, discount: number, exploration: number}} settings
   *   Ages from `maxAge` up share a row, and `exploration` is the chance of a random action.
   */
  constructor(link, settings) {
    this.settings = settings;
    this.world = new World(link, settings.seed);
    this.coin = new Coin(settings.seed + 1);
    /** @type {(state: State) => number} */
    this.cellOf = (state) => cellOf(link, settings.maxAge, state);
    // By action: 0 skips and 1 switches.
    this.values = [newTable(link, settings.maxAge), newTable(link, settings.maxAge)];
    this.visits = [newTable(link, settings.maxAge), newTable(link, settings.maxAge)];
    // Their ratio is the average cost per slot.
    this.greedyCost = 0;
    this.greedySlots = 0;
  }

  /** @param {number} slots */
  learnUntil(slots) {
    while (this.world.slots < slots) {
      if (this.world.state.elapsed > 0) this.decide();
      else this.addToAverage(this.playOn(true), 0);
    }
  }

  /** Act on an arrival, and move that action's value towards what then happens. */
  decide() {
    const cell = this.cellOf(this.world.state);
    const greedy = this.greedyAction(cell);
    const action = this.coin.flip(this.settings.exploration) ? Number(this.coin.flip(0.5)) : greedy;
    const stretch = this.playOn(action === 1);
    if (action === greedy) this.addToAverage(stretch, this.values[action][cell]);
    const target = stretch.cost - (this.greedyCost / this.greedySlots) * stretch.slots;
    const rate = (++this.visits[action][cell]) ** -RATE_DECAY;
    this.values[action][cell] += rate * (target - this.values[action][cell]);
  }

  /**
   * Play until the next decision or delivery.
   * @param {boolean} switches In the first slot.
   * @returns {{cost: number, slots: number}} Both discounted, and the cost with the value there.
   */
  playOn(switches) {
    const { world } = this;
    let cost = 0;
    let slots = 0;
    let weight = 1;
    for (;;) {
      const delivered = world.step(slots === 0 ? switches : world.state.elapsed === 0);
      cost += weight * world.state.age;
      slots += weight;
      weight *= this.settings.discount;
      if (delivered) return { cost, slots };
      if (world.hasArrival && world.state.elapsed > 0) {
        const cell = this.cellOf(world.state);
        return { cost: cost + weight * this.values[this.greedyAction(cell)][cell], slots };
      }
    }
  }

  /**
   * Only greedy steps count, so that exploring does not distort the average. Later ones count more.
   * @param {{cost: number, slots: number}} stretch
   * @param {number} valueBefore
   */
  addToAverage(stretch, valueBefore) {
    this.greedyCost += this.world.slots * (stretch.cost - valueBefore);
    this.greedySlots += this.world.slots * stretch.slots;
  }

  /** @param {number} cell */
  greedyAction(cell) {
    return this.values[1][cell] < this.values[0][cell] ? 1 : 0;
  }

  /** @returns {Policy} */
  policy() {
    return {
      maxAge: this.settings.maxAge,
      switches: (state) => state.elapsed === 0 || this.greedyAction(this.cellOf(state)) === 1,
    };
  }
}

/**
 * It knows the slot rule and `d`. It counts arrivals to estimate `p`, and solves that link.
 * @implements {Learner}
 */
export class Planner {
  /**
   * @param {Link} link
   * @param {number} seed
   */
  constructor(link, seed) {
    this.world = new World(link, seed);
    this.d = link.d;
    this.arrivals = 0;
  }

  /** @param {number} slots */
  learnUntil(slots) {
    while (this.world.slots < slots) {
      if (this.world.hasArrival) this.arrivals++;
      this.world.step(this.world.state.elapsed === 0);
    }
  }

  /** Its estimate of `p`. */
  estimate() {
    return this.arrivals / this.world.slots;
  }

  /** @returns {Policy} */
  policy() {
    const link = { p: this.estimate(), d: this.d };
    return link.p > 0 && link.p < 1 ? solve(link).policy : myopicPolicy(link);
  }
}
