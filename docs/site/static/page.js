// Bring the place that the address names into view, even inside a folded solution.
function showPlace() {
  const place = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  for (let fold = place?.closest("details"); fold; fold = fold.parentElement.closest("details")) {
    fold.open = true;
  }
  place?.scrollIntoView({ behavior: "instant" });
}
addEventListener("hashchange", showPlace);
addEventListener("fitted", showPlace);  // typesetting moves everything below the first formula

// On a phone the contents open in a drawer, which must not hide the place that was chosen.
addEventListener("click", ({ target }) => target.closest("a[href]")?.closest("dialog")?.close());

// Paper is white, whatever the screen's theme.
{
  const page = document.documentElement.dataset;
  let onScreen;
  const toPaper = () => { onScreen ??= page.theme; page.theme = "light"; };
  const toScreen = () => { page.theme = onScreen ?? page.theme; onScreen = undefined; };
  addEventListener("beforeprint", toPaper);
  addEventListener("afterprint", toScreen);
  matchMedia("print").addEventListener("change", ({ matches }) => (matches ? toPaper : toScreen)());
}
