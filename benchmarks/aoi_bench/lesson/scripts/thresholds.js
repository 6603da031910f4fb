// The paper's way to write a policy down.
//
// Count the slots from the last delivery, from 1. If the update in flight arrived in slot i, switch
// to a new one up to the slot that is the i-th threshold. An idle link always starts.

import { statesUpTo } from "./link.js";

/** @import {Link, Policy, State} from "./link.js" */

/**
 * The smallest thresholds that never rise and describe the policy, or null if none do.
 * @param {Link} link
 * @param {Policy} policy
 * @returns {number[] | null}
 */
export function thresholdsOf(link, policy) {
  const states = statesUpTo(link, policy.maxAge + link.d);
  /** @type {(state: State) => number} */
  const slotOf = (state) => state.age - link.d + 1;
  /** @type {number[]} */
  const thresholds = [];
  for (const state of states.filter((one) => one.elapsed > 0 && policy.switches(one))) {
    // The states come by rising age, so this slot is the latest so far.
    const arrivedIn = slotOf(state) - state.elapsed;
    thresholds.length = Math.max(thresholds.length, arrivedIn);
    thresholds.fill(slotOf(state), 0, arrivedIn);
  }
  const describesIt = states.every((state) => {
    const last = thresholds[slotOf(state) - state.elapsed - 1] ?? 0;
    return policy.switches(state) === (state.elapsed === 0 || slotOf(state) <= last);
  });
  return describesIt ? thresholds : null;
}
