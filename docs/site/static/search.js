// Put the places of a label first among the results, and keep raw TeX out of the excerpts.
{
  const spelling = (label) =>
    label.toLowerCase().replace(/^fig\b\.?/, "figure").replace(/^eq(uation|\.)?/, "").replace(/[\s()"]/g, "");
  const KIND_OF_RESULT = "title";

  const inTheText = Search._performSearch;
  Search._performSearch = (query, ...terms) => {
    const places = LABELS.filter(([label]) => spelling(label) === spelling(query));
    const first = places.map(([label, page, anchor, where, about]) =>
      [page, `${label}: ${where}`, `#${anchor}`, about, 1000, `${page}.ipynb`, KIND_OF_RESULT]);
    return [...inTheText(query, ...terms), ...first.reverse()];  // Sphinx shows the last one first
  };

  const withTeX = Search.htmlToText;
  Search.htmlToText = (html, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    for (const one of page.querySelectorAll(".math, .cell_input")) one.replaceWith("…");
    return withTeX(page.documentElement.outerHTML, anchor);
  };
}
