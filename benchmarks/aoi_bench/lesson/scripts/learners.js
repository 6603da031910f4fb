// Learning from experience. No learner sees `p`, the optimum or a score; only the size of a table
// is chosen to suit the link.

import { solve } from "./exact.js";
import { Coin, advance, cellOf, freshState, myopicPolicy, newTable } from "./link.js";

/** @import {Link, Policy, State} from "./link.js" */

/**
 * @typedef {object} Learner
 * @property {(slots: number) => void} learnUntil Play on until it has so much experience.
 * @property {() => Policy} policy Its best guess so far.
 */

/**
 * @typedef {object} Stretch The slots up to the next decision or delivery.
 * @property {number} outcome Their discounted costs, and the discounted value of where they end.
 * @property {number} duration The sum of their discounts; without a discount, their number.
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
 * The textbook's update moves Q(s, a) towards cost + discount * min Q(next state). Three changes
 * lead to the same policy with far less noise:
 *
 * 1. Most slots hold no decision, so a step is a stretch of slots. An idle link always starts.
 * 2. Only differences between values matter, so the state after a delivery is given the value 0,
 *    and a stretch ends there.
 * 3. For that value to be right, each slot is charged its cost less the average cost.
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
    const target = stretch.outcome - (this.greedyCost / this.greedySlots) * stretch.duration;
    const rate = (++this.visits[action][cell]) ** -RATE_DECAY;
    this.values[action][cell] += rate * (target - this.values[action][cell]);
  }

  /**
   * Play until the next decision or delivery.
   * @param {boolean} switches In the first slot.
   * @returns {Stretch}
   */
  playOn(switches) {
    const { world } = this;
    let cost = 0;
    let duration = 0;
    let weight = 1;
    for (;;) {
      const delivered = world.step(duration === 0 ? switches : world.state.elapsed === 0);
      cost += weight * world.state.age;
      duration += weight;
      weight *= this.settings.discount;
      if (delivered) return { outcome: cost, duration };
      if (world.hasArrival && world.state.elapsed > 0) {
        const cell = this.cellOf(world.state);
        const bestValue = this.values[this.greedyAction(cell)][cell];
        return { outcome: cost + weight * bestValue, duration };
      }
    }
  }

  /**
   * Only greedy steps count, so that exploring does not distort the average. Since that leaves
   * steps out, each is charged with the change of value that it brings, beside its cost.
   * @param {Stretch} stretch
   * @param {number} valueBefore
   */
  addToAverage(stretch, valueBefore) {
    const weight = this.world.slots; // later steps follow a better policy, so they count more
    this.greedyCost += weight * (stretch.outcome - valueBefore);
    this.greedySlots += weight * stretch.duration;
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
