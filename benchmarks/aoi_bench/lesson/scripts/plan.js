// Part 2 of the page.

import { drawChart } from "./charts.js";
import { Runner, Setting } from "./controls.js";
import { evaluate, hasGap, shortfall } from "./exact.js";
import { drawMap } from "./map.js";
import { element, fixed, percent, show } from "./page.js";
import { thresholdsOf } from "./thresholds.js";
import { ValueIteration } from "./value-iteration.js";

/** @import {Optimum} from "./exact.js" */

// The lowest cap is above the largest d.
const CAPS = [25, 30, 35, 40, 45, 50, 60, 80, 100, 150, 200, 300, 500, 1000];
export const DISCOUNTS = [0.5, 0.8, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.999, 1];

const SLOW_SWEEPS = 80;

export class PlanPart {
  /** @param {Optimum} optimum */
  constructor(optimum) {
    this.optimum = optimum;
    this.cap = new Setting("cap", CAPS, 300, () => this.rerun());
    this.discount = new Setting("plan-discount", DISCOUNTS, 1, () => this.rerun());
    this.iteration = this.newIteration();
    this.runner = new Runner("plan-run", (hasTime) => this.takeTurn(hasTime), 70);
    this.slowSweeps = SLOW_SWEEPS;
    element("plan-step").addEventListener("click", () => this.step());
    element("plan-reset").addEventListener("click", () => this.restart(this.optimum));
  }

  newIteration() {
    return new ValueIteration(this.optimum.link, this.cap.value, this.discount.value);
  }

  /** @param {Optimum} optimum */
  restart(optimum) {
    this.runner.pause();
    this.optimum = optimum;
    this.slowSweeps = SLOW_SWEEPS;
    this.iteration = this.newIteration();
    this.draw();
  }

  /** Once a student has run it, a new setting shows its effect quickly, and by itself. */
  rerun() {
    const wasRun = this.runner.isRunning || this.iteration.isSettled;
    this.restart(this.optimum);
    if (!wasRun) return;
    this.slowSweeps = 0;
    this.runner.run();
  }

  step() {
    this.runner.pause();
    if (!this.iteration.isSettled) this.iteration.sweep();
    this.draw();
  }

  /**
   * It starts slowly, to be watched, and then speeds up.
   * @param {() => boolean} hasTime
   */
  takeTurn(hasTime) {
    if (this.iteration.isSettled) this.iteration = this.newIteration();
    const { iteration } = this;
    const done = iteration.gains.length;
    const goal = done < this.slowSweeps ? done + 1 : 1.25 * done + 10;
    do iteration.sweep();
    while (iteration.gains.length < goal && !iteration.isSettled && hasTime());
    this.draw();
    return !iteration.isSettled;
  }

  draw() {
    const { optimum, iteration } = this;
    const { gains } = iteration;
    const policy = iteration.policy();
    const { aoi } = evaluate(optimum.link, policy);
    const thresholds = thresholdsOf(optimum.link, policy);
    show("sweeps", fixed(gains.length, 0));
    show("plan-status", iteration.isSettled ? "(settled)" : "");
    show("gain", fixed(gains.at(-1) ?? NaN, 4));
    show(
      "plan-aoi",
      aoi === Infinity ? "∞: it sees no delivery ahead, so it stops sending" : fixed(aoi, 4),
    );
    show("plan-measure", hasGap(optimum) ? "Gap left" : "Above the optimum");
    show("plan-shortfall", percent(shortfall(optimum, aoi)));
    show("thresholds", thresholds ? inBrief(thresholds) : "not of that form");
    const wrong = drawMap("plan-map", optimum, policy, gains.length > 0);
    show("plan-wrong", gains.length > 0 ? String(wrong) : "–");
    drawChart("gain-chart", {
      height: 260,
      x: { from: 1, to: Math.max(gains.length, 100), title: "sweeps", isLog: true },
      y: { from: 0, to: 1.5 * optimum.aoi, title: "gain" },
      lines: [{ style: "plain", points: gains.map((gain, sweep) => [sweep + 1, gain]) }],
      level: { name: "true optimum", y: optimum.aoi },
    });
  }
}

/**
 * A long run of equal thresholds is written once, with its length.
 * @param {number[]} thresholds
 */
function inBrief(thresholds) {
  const runs = [...new Set(thresholds)].map((value) => {
    const run = thresholds.filter((one) => one === value);
    return run.length > 5 ? `${value} (${run.length} times)` : run.join(", ");
  });
  return runs.join(", ") || "none, as for myopic";
}
