// Planning with a known link: relative value iteration.

import { TIE } from "./exact.js";
import { advance, cellOf, freshState, newTable } from "./link.js";

/** @import {Link, Policy, State} from "./link.js" */

export class ValueIteration {
  /**
   * @param {Link} link
   * @param {number} cap The age stops here, as in the paper, so that the table is finite.
   * @param {number} discount For each slot; 1 is the long-run average.
   */
  constructor(link, cap, discount) {
    this.link = link;
    this.cap = cap;
    this.discount = discount;
    /** What each state will cost beyond what the fresh state will. */
    this.values = newTable(link, cap);
    /** The cost per slot, as each sweep so far has found it. @type {number[]} */
    this.gains = [];
    this.isSettled = false;
  }

  /** Look one slot further ahead, from every state. */
  sweep() {
    const { link, cap } = this;
    const swept = newTable(link, cap);
    for (let age = link.d; age <= cap; age++) {
      for (let elapsed = 0; elapsed < link.d; elapsed++) {
        const state = { age, elapsed };
        const skipping = this.actionValue(state, false);
        const best = Math.min(skipping, this.actionValue(state, true));
        swept[cellOf(link, cap, state)] = link.p * best + (1 - link.p) * skipping;
      }
    }
    // Subtracting the same from every value changes no decision, and keeps them from growing.
    const gain = swept[cellOf(link, cap, freshState(link))];
    const values = swept.map((value) => value - gain);
    this.isSettled = values.every((value, cell) => Math.abs(value - this.values[cell]) < TIE);
    this.values = values;
    this.gains.push(gain);
  }

  /**
   * The slot's cost, and the value of where it leads.
   * @param {State} state
   * @param {boolean} starts
   */
  actionValue(state, starts) {
    const next = advance(this.link, state, starts);
    return next.age + this.discount * this.values[cellOf(this.link, this.cap, next)];
  }

  /**
   * The better action under the values so far. Ages above the cap act like the cap.
   * @returns {Policy}
   */
  policy() {
    return {
      maxAge: this.cap,
      switches: (state) => this.actionValue(state, true) < this.actionValue(state, false) - TIE,
    };
  }
}
