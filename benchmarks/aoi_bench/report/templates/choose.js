// Shows one scenario at one budget, and keeps that choice in the address.

const chooser = document.getElementById("chooser");
const scenario = document.getElementById("scenario");
const budget = document.getElementById("budget");
const fault = document.getElementById("fault");
const sections = [...document.querySelectorAll("[data-scenario]")];
let wantedBudget = null; // by the reader; until then each scenario shows its usual one

/** At the wanted budget, or if the section lacks that, at its usual one. */
function show(section) {
  const panels = [...section.querySelectorAll("[data-budget]")];
  const panelOf = (value) => panels.find((panel) => panel.dataset.budget === value);
  const shown = panelOf(wantedBudget) ?? section.querySelector("[data-usual]");
  for (const other of sections) other.hidden = other !== section;
  for (const panel of panels) panel.hidden = panel !== shown;
  for (const option of budget.options) option.disabled = !panelOf(option.value);
  scenario.selectedIndex = sections.indexOf(section);
  budget.value = shown.dataset.budget;
}

function writeAddress(anchor = "") {
  const query = new URLSearchParams({ scenario: scenario.value });
  if (budget.length > 1) query.set("budget", budget.value);
  try {
    history.replaceState(null, "", `?${query}${anchor}`);
  } catch {
    // Safari refuses frequent changes, and a sandboxed frame all. The page still shows the choice.
  }
}

/** Mail programs write & as &amp;, change capitals, and take in the end of a sentence. */
function asked(name) {
  const query = new URLSearchParams(location.search.replace(/&(amp(;|%3B))+/gi, "&"));
  return [...query].find(([key]) => key.toLowerCase() === name)?.[1];
}

function sectionNamed(name) {
  const plain = (text) => text.toLowerCase().replace(/[\s.,;)>]+$/, "").trim();
  return (
    sections.find((section) => section.dataset.scenario === name) ??
    sections.find((section) => plain(section.dataset.scenario) === plain(name))
  );
}

function followAddress() {
  const [name, slots] = [asked("scenario"), asked("budget")];
  const target = document.getElementById(location.hash.slice(1));
  const linked = target?.closest("[data-scenario]");
  const named = name ? sectionNamed(name) : undefined;
  const usual = sections[sections.length === 2 ? 1 : 0]; // one scenario needs no overview
  wantedBudget = slots ? slots.toLowerCase().replace(/[\s.,;)>_]/g, "") : null;
  show(linked ?? named ?? usual);

  const faults = [];
  if (name && !named && !linked) {
    faults.push(`This report has no scenario "${name}", so it shows ${scenario.value}.`);
  }
  if (wantedBudget !== null && wantedBudget !== budget.value) {
    faults.push(`There is no budget "${slots}" here, so it is ${budget.selectedOptions[0].text}.`);
  }
  fault.textContent = faults.join(" ");
  if (linked) writeAddress(location.hash);
  (target ?? (name || slots ? fault : null))?.scrollIntoView();
}

if (chooser) {
  // The folds are for a reader without scripts. Of a summary only a heading stays.
  for (const fold of document.querySelectorAll("details.fold")) {
    const [summary, ...content] = fold.children;
    fold.replaceWith(...summary.children, ...content);
  }
  chooser.hidden = false;
  chooser.addEventListener("change", (event) => {
    if (event.target === budget) wantedBudget = budget.value;
    show(sections[scenario.selectedIndex]);
    fault.textContent = "";
    writeAddress();
    if (event.target === scenario && fault.getBoundingClientRect().top < 0) fault.scrollIntoView();
  });
  addEventListener("popstate", followAddress); // which a link within the page also fires
  followAddress();
}
