function sortKey(cell) {
  if (cell.tagName === "TH") return cell.textContent;
  return "key" in cell.dataset ? Number(cell.dataset.key.replace("inf", "Infinity")) : null;
}

for (const heading of document.querySelectorAll("thead th")) {
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const rows = [...body.rows].sort((first, second) => {
      const [a, b] = [first, second].map((row) => sortKey(row.cells[heading.cellIndex]));
      if (a === null || b === null) return (a === null) - (b === null); // blanks stay last
      return sign * (typeof a === "string" ? a.localeCompare(b) : (a > b) - (a < b));
    });
    body.append(...rows);
  });
}
