// Ties the three parts to the link and the seed.

import { RATES, SIZES, randomSeed, readAddress, writeAddress } from "./address.js";
import { SeedField, Setting } from "./controls.js";
import { evaluate, hasGap, loss, solve } from "./exact.js";
import { Game } from "./game.js";
import { LearnPart } from "./learn.js";
import { Planner, TableLearner } from "./learners.js";
import { decimalsToTell, element, fixed, show } from "./page.js";
import { PlanPart } from "./plan.js";
import { PlayPart } from "./play.js";
import { thresholdsOf } from "./thresholds.js";
import { ValueIteration } from "./value-iteration.js";
import { verdictOf } from "./verdict.js";

/** @param {import("./exact.js").Optimum} optimum */
function yardsticks(optimum) {
  const { aoi, myopicAoi, link } = optimum;
  const decimals = hasGap(optimum) ? decimalsToTell([aoi, myopicAoi], 4) : 4;
  const best = `On this link the optimum's mean age is ${fixed(aoi, decimals)} slots`;
  if (hasGap(optimum)) return `${best}, and myopic's is ${fixed(myopicAoi, decimals)}.`;
  const firstWithout = RATES.findIndex((p) => !hasGap(solve({ p, d: link.d })));
  const hint = `With d = ${link.d}, a gap opens where p is ${RATES[firstWithout - 1]} or less.`;
  return `${best}, and myopic is optimal too. ${hint}`;
}

function start() {
  const asked = readAddress();
  let optimum = solve({ p: asked.p, d: asked.d });
  const play = new PlayPart(optimum, asked.seed);
  const plan = new PlanPart(optimum);
  const learn = new LearnPart(optimum, asked.seed);
  const p = new Setting("p", RATES, asked.p, () => changeLink("p"));
  const d = new Setting("d", SIZES, asked.d, () => changeLink("d"));
  const seed = new SeedField(asked.seed, changeSeed);

  /** @param {"p" | "d"} name */
  function changeLink(name) {
    asked.faults.delete(name);
    optimum = solve({ p: p.value, d: d.value });
    plan.restart(optimum);
    learn.restart(optimum, seed.value);
    startGame();
  }

  function changeSeed() {
    asked.faults.delete("seed");
    learn.setSeed(seed.value);
    startGame();
  }

  function startGame() {
    show("yardsticks", yardsticks(optimum));
    show("faults", [...asked.faults.values()].join(" "));
    play.restart(optimum, seed.value);
    writeAddress({ ...optimum.link, seed: seed.value });
  }

  element("new-game").addEventListener("click", () => seed.set(randomSeed()));
  addEventListener("resize", () => [play, plan, learn].forEach((part) => part.draw()));
  plan.draw();
  learn.draw();
  startGame();
  element("no-scripts").remove();
}

start();

// For the browser's console, as in: lesson.solve({ p: 0.07, d: 10 }).aoi
Object.assign(window, {
  lesson: {
    Game,
    verdictOf,
    solve,
    evaluate,
    loss,
    thresholdsOf,
    ValueIteration,
    TableLearner,
    Planner,
  },
});
