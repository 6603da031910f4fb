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

/**
 * @param {number} value
 * @param {number} decimals
 */
export function fixed(value, decimals) {
  if (Number.isNaN(value)) return "–";
  if (value === Infinity) return "∞";
  const digits = Math.abs(value) < 1000 ? decimals : 0;
  /** @type {Intl.NumberFormatOptions} */
  const style = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return value.toLocaleString("en", { ...style, signDisplay: "negative" });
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

const WORK_MS = 25;
const PAUSE_MS = 30;

/** A button that runs and pauses a long job, in turns so short that the page stays responsive. */
export class Runner {
  /**
   * @param {string} id The button's.
   * @param {(hasTime: () => boolean) => boolean} takeTurn Returns whether there is more to do.
   */
  constructor(id, takeTurn) {
    this.id = id;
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
      this.timer = setTimeout(() => this.run(), PAUSE_MS);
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
