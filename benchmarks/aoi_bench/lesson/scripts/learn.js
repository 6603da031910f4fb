// Part 3 of the page. It scores the learners, who never see their scores.

import { drawChart } from "./charts.js";
import { Runner, Setting } from "./controls.js";
import { evaluate, hasGap, shortfall } from "./exact.js";
import { Planner, TableLearner } from "./learners.js";
import { drawMap } from "./map.js";
import { element, fixed, percent, show } from "./page.js";
import { DISCOUNTS } from "./plan.js";

/** @import {Point} from "./charts.js" */
/** @import {Optimum} from "./exact.js" */

const EXPLORATIONS = [0, 0.01, 0.03, 0.1, 0.3, 0.5, 1];
const FIRST_SLOTS = 1e3;
const LAST_SLOTS = 1e7;
const POINTS_PER_DECADE = 40;
const SLOTS_AT_ONCE = 20_000;

/** Three learners on the same arrivals, and what each has left of the gap so far. */
class Race {
  /**
   * @param {Optimum} optimum
   * @param {{seed: number, discount: number, exploration: number}} chosen
   */
  constructor(optimum, chosen) {
    const settings = { ...chosen, maxAge: optimum.policy.maxAge };
    this.optimum = optimum;
    this.seed = chosen.seed;
    this.learners = {
      "q-learning": new TableLearner(optimum.link, settings),
      "r-learning": new TableLearner(optimum.link, { ...settings, discount: 1 }),
      planner: new Planner(optimum.link, chosen.seed),
    };
    /** @type {Record<string, Point[]>} */
    this.curves = { "q-learning": [], "r-learning": [], planner: [] };
    this.slots = 0;
    this.policies = this.bestGuesses();
  }

  /** The planner solves a link for its policy, so each learner is only asked once a turn. */
  bestGuesses() {
    return Object.entries(this.learners).map(([name, learner]) => ({
      name,
      policy: learner.policy(),
    }));
  }

  /**
   * Learn up to the curves' next point, or for as long as there is time.
   * @param {() => boolean} hasTime
   */
  goOn(hasTime) {
    const goal = Math.round(FIRST_SLOTS * 10 ** (this.curves.planner.length / POINTS_PER_DECADE));
    do {
      this.slots = Math.min(this.slots + SLOTS_AT_ONCE, goal);
      for (const learner of Object.values(this.learners)) learner.learnUntil(this.slots);
    } while (this.slots < goal && hasTime());
    this.policies = this.bestGuesses();
    if (this.slots < goal) return;
    for (const { name, policy } of this.policies) {
      const { aoi } = evaluate(this.optimum.link, policy);
      this.curves[name].push([goal, shortfall(this.optimum, aoi)]);
    }
  }

  isOver() {
    return this.slots >= LAST_SLOTS;
  }
}

export class LearnPart {
  /**
   * @param {Optimum} optimum
   * @param {number} seed
   */
  constructor(optimum, seed) {
    this.optimum = optimum;
    this.seed = seed;
    this.exploration = new Setting("exploration", EXPLORATIONS, 0.3, () => this.rerun());
    this.discount = new Setting("learn-discount", DISCOUNTS, 0.98, () => this.rerun());
    this.race = this.newRace();
    this.runner = new Runner("learn-run", (hasTime) => this.takeTurn(hasTime), 30);
    element("learn-reset").addEventListener("click", () => this.restart(this.optimum, this.seed));
  }

  newRace() {
    const { seed, discount, exploration } = this;
    return new Race(this.optimum, {
      seed,
      discount: discount.value,
      exploration: exploration.value,
    });
  }

  /**
   * @param {Optimum} optimum
   * @param {number} seed
   */
  restart(optimum, seed) {
    this.runner.pause();
    this.optimum = optimum;
    this.seed = seed;
    this.race = this.newRace();
    this.draw();
  }

  /**
   * What has been learned stays, and the next run takes the new seed.
   * @param {number} seed
   */
  setSeed(seed) {
    this.seed = seed;
    if (this.race.slots === 0) this.restart(this.optimum, seed);
  }

  rerun() {
    const wasRun = this.runner.isRunning || this.race.isOver();
    this.restart(this.optimum, this.seed);
    if (wasRun) this.runner.run();
  }

  /** @param {() => boolean} hasTime */
  takeTurn(hasTime) {
    if (this.race.isOver()) this.race = this.newRace();
    this.race.goOn(hasTime);
    this.draw();
    return !this.race.isOver();
  }

  draw() {
    const { optimum, race } = this;
    const measure = hasGap(optimum) ? "gap left" : "above the optimum";
    show("experience", fixed(race.slots, 0));
    show("learn-seed", String(race.seed));
    show("learn-status", race.isOver() ? "(done)" : "");
    show("estimate", fixed(race.learners.planner.estimate(), 5));
    for (const { name, policy } of race.policies) {
      const wrong = drawMap(`${name}-map`, optimum, policy, race.slots > 0);
      const left = percent(race.curves[name].at(-1)?.[1] ?? NaN);
      show(
        `${name}-score`,
        race.slots > 0 ? `${wrong} wrong; ${measure} ${left}` : "no experience yet",
      );
    }
    drawChart("learning-chart", {
      height: 300,
      x: { from: FIRST_SLOTS, to: LAST_SLOTS, title: "slots of experience", isLog: true },
      y: { from: 1e-4, to: 30, title: measure, isLog: true, label: percentLabel },
      lines: Object.entries(race.curves).map(([style, points]) => ({ style, points })),
      level: hasGap(optimum) ? { name: "myopic", y: 1 } : undefined,
    });
  }
}

/** @param {number} share */
function percentLabel(share) {
  return `${Number((100 * share).toPrecision(1))}%`;
}
