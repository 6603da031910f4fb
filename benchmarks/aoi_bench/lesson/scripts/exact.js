// Exact answers, with no simulation and no cap on the age.
//
// Each delivery starts the link afresh. So a policy's mean age, its Age of Information (AoI), is
// the expected sum of the ages from one delivery to the next, over the expected number of slots.

import { advance, cellOf, freshState, myopicPolicy, newTable, statesUpTo } from "./link.js";

/** @import {Link, Policy, State} from "./link.js" */

/**
 * @typedef {object} Ahead What is expected from a state until the next delivery.
 * @property {number} slots
 * @property {number} ages The sum of the ages with which those slots begin.
 *
 * @typedef {object} Evaluation
 * @property {number} aoi The policy's mean age in the long run.
 * @property {(state: State, switches: boolean) => number} actionValue What all later slots will
 *   cost above that mean, after an action on an arrival.
 * @property {(state: State) => number} saving What switching to an arrival saves over skipping
 *   it, if the policy acts from then on.
 *
 * @typedef {Evaluation & {link: Link, policy: Policy, myopicAoi: number}} Optimum
 */

/** A smaller difference between two actions is rounding. Ties go to skip. */
export const TIE = 1e-9;

/**
 * @param {Link} link
 * @param {Policy} policy
 * @returns {Evaluation}
 */
export function evaluate(link, policy) {
  const { maxAge } = policy;
  // From maxAge up, n more slots that begin at age a sum to (a - 1) n + (1 + 2 + ... + n).
  // The first sum below is n. The second adds up the slots still left in each: n + ... + 2 + 1.
  const highAgeSlots = sumUntilDelivery(link, policy, new Array(link.d).fill(1));
  const highAgeGrowth = sumUntilDelivery(link, policy, highAgeSlots);
  const slots = newTable(link, maxAge);
  const ages = newTable(link, maxAge);

  /** @type {(state: State) => Ahead} */
  function ahead(state) {
    const { age, elapsed } = state;
    if (age >= maxAge) {
      return {
        slots: highAgeSlots[elapsed],
        ages: (age - 1) * highAgeSlots[elapsed] + highAgeGrowth[elapsed],
      };
    }
    const cell = cellOf(link, maxAge, state);
    return { slots: slots[cell], ages: ages[cell] };
  }

  /** @type {(state: State, starts: boolean) => Ahead} */
  function afterSlot(state, starts) {
    const next = advance(link, state, starts);
    return next.delivered ? { slots: 0, ages: 0 } : ahead(next);
  }

  // Only a delivery lowers the age, so each age needs nothing but the one above it.
  for (const state of statesUpTo(link, maxAge - 1).reverse()) {
    const chance = policy.switches(state) ? link.p : 0;
    const started = afterSlot(state, true);
    const kept = afterSlot(state, false);
    const cell = cellOf(link, maxAge, state);
    slots[cell] = 1 + chance * started.slots + (1 - chance) * kept.slots;
    ages[cell] = state.age + chance * started.ages + (1 - chance) * kept.ages;
  }

  const epoch = ahead(freshState(link));
  const aoi = epoch.slots === Infinity ? Infinity : epoch.ages / epoch.slots;

  /** @type {Evaluation["actionValue"]} */
  function actionValue(state, switches) {
    const future = afterSlot(state, switches);
    return future.ages - aoi * future.slots;
  }

  return {
    aoi,
    actionValue,
    saving: (state) => actionValue(state, false) - actionValue(state, true),
  };
}

/**
 * The expected sum of a cost until the next delivery, at ages where the policy no longer changes.
 * @param {Link} link
 * @param {Policy} policy
 * @param {number[]} costs Of a slot, by the elapsed slots.
 * @returns {number[]} By the elapsed slots.
 */
function sumUntilDelivery(link, policy, costs) {
  /** @type {(elapsed: number) => number} */
  const startChance = (elapsed) => (policy.switches({ age: policy.maxAge, elapsed }) ? link.p : 0);
  // For the update in flight: what it costs until it lands or is given up, and its chance to land.
  const spent = new Array(link.d + 1).fill(0);
  const lands = new Array(link.d + 1).fill(1);
  for (let elapsed = link.d - 1; elapsed > 0; elapsed--) {
    spent[elapsed] = costs[elapsed] + (1 - startChance(elapsed)) * spent[elapsed + 1];
    lands[elapsed] = (1 - startChance(elapsed)) * lands[elapsed + 1];
  }
  // A start is tried again until one lands, which takes 1 / lands[1] tries on average.
  const afterStart = spent[1] / lands[1];
  return costs.map((cost, elapsed) => {
    if (elapsed === 0) return cost / startChance(0) + afterStart;
    return spent[elapsed] + (1 - lands[elapsed]) * afterStart;
  });
}

/**
 * Policy iteration: take whatever action is better under the last policy, until none is.
 * @param {Link} link
 * @returns {Optimum}
 */
export function solve(link) {
  let policy = myopicPolicy(link);
  const myopicAoi = evaluate(link, policy).aoi;
  // Above the mean age it never pays to put a delivery off.
  const maxAge = Math.ceil(myopicAoi) + link.d;
  const states = statesUpTo(link, maxAge);
  for (;;) {
    const evaluation = evaluate(link, policy);
    /** @type {Policy} */
    const better = { maxAge, switches: (state) => evaluation.saving(state) > TIE };
    if (states.every((state) => better.switches(state) === policy.switches(state))) {
      return { ...evaluation, link, policy: better, myopicAoi };
    }
    policy = better;
  }
}

/**
 * What an action loses against the best one, if the optimum acts from then on.
 * @param {Optimum} optimum
 * @param {State} state In which an update has arrived.
 * @param {boolean} switched
 */
export function loss(optimum, state, switched) {
  const saving = optimum.saving(state);
  const lost = switched ? -saving : saving;
  return lost > TIE ? lost : 0;
}

/**
 * Whether there is anything to gain over myopic.
 * @param {Optimum} optimum
 */
export function hasGap(optimum) {
  return optimum.myopicAoi - optimum.aoi > TIE * optimum.aoi;
}

/**
 * How far an AoI is above the optimum: as a share of myopic's gap, or without one, of the optimum.
 * @param {Optimum} optimum
 * @param {number} aoi
 */
export function shortfall(optimum, aoi) {
  return (aoi - optimum.aoi) / (hasGap(optimum) ? optimum.myopicAoi - optimum.aoi : optimum.aoi);
}
