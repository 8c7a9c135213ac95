"use strict";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
const touch = matchMedia("(pointer: coarse)").matches;

const axis = {
  automargin: true, gridcolor: "#edf0f3", zerolinecolor: "#9aa5b1", fixedrange: touch,
  title: { standoff: 8, font: { size: 12 } }, ticklabelstandoff: 4, exponentformat: "none", separatethousands: true,
};
const look = {
  font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#52606d" },
  margin: { l: 56, r: 12, t: 10, b: 40 },
  showlegend: false, // Plotly's own legend takes its room from the plot, which a phone cannot spare.
  xaxis: { ...axis, showgrid: false }, yaxis: axis,
  hoverlabel: { namelength: 40 },
  ...(touch && { dragmode: false }), // A finger on a chart still scrolls the page.
};
const config = {
  displaylogo: false, showTips: false, modeBarButtons: [["toImage"]],
  ...(touch && { displayModeBar: false }),
};

function addLegend(chart, { data, layout }) {
  const colours = new Map();
  data.forEach((trace, at) => {
    const own = [trace.fillcolor, trace.marker?.color, trace.line?.color].find((c) => typeof c === "string");
    if (trace.name && trace.showlegend !== false && !colours.has(trace.name))
      colours.set(trace.name, own ?? layout.colorway[at % layout.colorway.length]);
  });
  const legend = make("div", { className: "legend" });
  for (const [name, colour] of colours) {
    const button = make("button"), swatch = make("i");
    swatch.style.background = colour;
    button.append(swatch, name.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&"));
    button.onclick = () => {
      const visible = button.getAttribute("aria-pressed") === "false";
      button.setAttribute("aria-pressed", visible);
      Plotly.restyle(chart, { visible }, data.flatMap((trace, at) => (trace.name === name ? [at] : [])));
    };
    legend.append(button);
  }
  chart.after(legend);
}

function draw(chart) {
  const width = chart.clientWidth, height = chart.clientHeight;
  if (!width || chart.layout?.width === width) return;
  const figure = JSON.parse(chart.parentNode.querySelector("script").textContent);
  if (!chart.data) addLegend(chart, figure);
  // Afresh even for a new width: a flow diagram would glide there, too late for the printer.
  Plotly.newPlot(chart, chart.data ?? figure.data, { ...figure.layout, width, height, template: { layout: look } }, config);
}

// Only what is shown is drawn, a chart at a time, so that the page answers at once at any size.
const resized = new ResizeObserver((entries) => entries.forEach((each) => setTimeout(draw, 0, each.target)));
all(".chart").forEach((chart) => resized.observe(chart));

document.addEventListener("input", ({ target }) => {
  if (target.matches("select")) {
    for (const select of all("select").filter((each) => each.dataset.label === target.dataset.label)) {
      const at = select === target ? target.selectedIndex : [...select.options].findIndex((o) => o.text === target.value);
      if (at < 0) continue;
      select.selectedIndex = at;
      all(":scope > .panel", select.closest(".chooser")).forEach((panel, n) => (panel.hidden = n !== at));
    }
  } else {
    const wanted = target.value.toLowerCase();
    for (const row of all("tbody tr", target.parentNode))
      row.hidden = !all(".label", row).some((cell) => cell.textContent.toLowerCase().includes(wanted));
  }
});

const sections = all("main > section");
if (sections.length > 2) {
  const menu = make("nav");
  sections.forEach((section, at) => {
    section.id = `part-${at + 1}`;
    menu.append(make("a", { href: `#${section.id}`, textContent: section.firstChild.textContent }));
  });
  document.querySelector("header").after(menu);
}

addEventListener("beforeprint", () => {
  document.documentElement.classList.add("printing");
  all(".chart").forEach(draw);
});
addEventListener("afterprint", () => document.documentElement.classList.remove("printing"));
