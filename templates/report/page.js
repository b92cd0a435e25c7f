for (const matrix of document.querySelectorAll(".matrix")) {
  const groups = [...matrix.querySelectorAll("tbody")];
  matrix.querySelector("input").addEventListener("input", (event) => {
    const terms = event.target.value.toLowerCase().split(/\s+/);
    for (const group of groups) {
      const text = group.textContent.toLowerCase();
      group.hidden = !terms.every((term) => text.includes(term));
    }
    const visibleCount = groups.filter((group) => !group.hidden).length;
    matrix.querySelector("output").textContent = visibleCount < groups.length ? `${visibleCount} of ${groups.length} shown` : "";
  });
}

// A printed page cannot be expanded, so open all collapsed sections for printing.
let expandedForPrint = [];
addEventListener("beforeprint", () => {
  expandedForPrint = [...document.querySelectorAll("details:not([open])")];
  expandedForPrint.forEach((details) => (details.open = true));
});
addEventListener("afterprint", () => expandedForPrint.forEach((details) => (details.open = false)));
addEventListener("hashchange", () => document.querySelector("details:target")?.setAttribute("open", ""));
