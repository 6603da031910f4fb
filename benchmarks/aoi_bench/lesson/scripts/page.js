// Small tools for the page: its elements, its numbers, and work that must not freeze it.

/** @param {string} id */
export function element(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no element ${id}`);
  return found;
}

/**
 * @param {string} id
 * @param {string} text
 */
export function show(id, text) {
  // A screen reader would announce even the same text again.
  if (element(id).textContent !== text) element(id).textContent = text;
}

/** By their number of decimals. They are slow to make, so they are made once. */
const FORMATS = [0, 1, 2, 3, 4, 5].map(
  (digits) =>
    new Intl.NumberFormat("en", {
      minimumFractionDigits: digits,
      maximumFractionDigits: digits,
      signDisplay: "negative",
    }),
);

/**
 * @param {number} value
 * @param {number} decimals
 */
export function fixed(value, decimals) {
  if (Number.isNaN(value)) return "–";
  if (value === Infinity) return "∞";
  const digits = Math.abs(value) < 1000 ? decimals : 0;
  return FORMATS[digits].format(value);
}

/** @param {number} share */
export function percent(share) {
  return Number.isFinite(share) ? `${fixed(100 * share, 2)}%` : fixed(share, 0);
}

/** A slider over a list of values. It shows the chosen one in the element `<id>-value`. */
export class Slider {
  /**
   * @param {string} id
   * @param {number[]} values
   * @param {number} first
   * @param {() => void} onChange
   */
  constructor(id, values, first, onChange) {
    this.input = /** @type {HTMLInputElement} */ (element(id));
    this.values = values;
    this.input.max = String(values.length - 1);
    this.input.valueAsNumber = values.indexOf(first);
    this.showValue();
    this.input.addEventListener("input", () => {
      this.showValue();
      onChange();
    });
  }

  get value() {
    return this.values[this.input.valueAsNumber];
  }

  showValue() {
    show(`${this.input.id}-value`, String(this.value));
    this.input.setAttribute("aria-valuetext", String(this.value));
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
