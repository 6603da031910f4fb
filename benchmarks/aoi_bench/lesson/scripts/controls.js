// What the student sets and starts.

import { RULES, allowedValue } from "./address.js";
import { element, show } from "./page.js";

/** One of a list of values, set with the menu `<id>` or with the slider `<id>-slider`. */
export class Setting {
  /**
   * @param {string} id
   * @param {number[]} values
   * @param {number} first
   * @param {() => void} onChange
   */
  constructor(id, values, first, onChange) {
    this.values = values;
    this.menu = /** @type {HTMLSelectElement} */ (element(id));
    this.slider = /** @type {HTMLInputElement} */ (element(`${id}-slider`));
    this.menu.append(...values.map((value) => new Option(String(value))));
    this.slider.max = String(values.length - 1);
    this.moveTo(values.indexOf(first));
    this.menu.addEventListener("change", () => {
      this.moveTo(this.menu.selectedIndex);
      onChange();
    });
    this.slider.addEventListener("input", () => {
      this.moveTo(this.slider.valueAsNumber);
      onChange();
    });
  }

  get value() {
    return this.values[this.menu.selectedIndex];
  }

  /** @param {number} index */
  moveTo(index) {
    this.menu.selectedIndex = index;
    this.slider.valueAsNumber = index;
    this.slider.setAttribute("aria-valuetext", String(this.value));
  }
}

/** The seed, and the field for typing another. It is no form, which a sandboxed frame may block. */
export class SeedField {
  /**
   * @param {number} first
   * @param {() => void} onChange
   */
  constructor(first, onChange) {
    this.value = first;
    this.onChange = onChange;
    this.input = /** @type {HTMLInputElement} */ (element("seed-field"));
    this.input.value = String(first);
    this.input.addEventListener("keydown", (event) => {
      if (event.key === "Enter") this.read();
    });
    element("play-seed").addEventListener("click", () => this.read());
  }

  read() {
    const seed = allowedValue("seed", this.input.value);
    if (seed === null) show("seed-fault", `A seed is ${RULES.seed.inWords}.`);
    else this.set(seed);
  }

  /** @param {number} seed */
  set(seed) {
    this.value = seed;
    this.input.value = String(seed);
    this.input.blur(); // which closes a phone's keyboard, and lets the keys play again
    show("seed-fault", "");
    this.onChange();
  }
}

const WORK_MS = 15;

/** A button that runs and pauses a long job, in turns so short that the page stays responsive. */
export class Runner {
  /**
   * @param {string} id The button's.
   * @param {(hasTime: () => boolean) => boolean} takeTurn Returns whether there is more to do.
   * @param {number} pauseMs Between two turns.
   */
  constructor(id, takeTurn, pauseMs) {
    this.id = id;
    this.pauseMs = pauseMs;
    this.takeTurn = takeTurn;
    this.timer = 0;
    element(id).addEventListener("click", () => (this.isRunning ? this.pause() : this.run()));
  }

  get isRunning() {
    return this.timer !== 0;
  }

  run() {
    show(this.id, "Pause");
    const end = performance.now() + WORK_MS;
    if (this.takeTurn(() => performance.now() < end)) {
      this.timer = setTimeout(() => this.run(), this.pauseMs);
    } else {
      this.pause();
    }
  }

  pause() {
    clearTimeout(this.timer);
    this.timer = 0;
    show(this.id, "Run");
  }
}
