const figures = JSON.parse(document.getElementById("figures").textContent);
const axis = { gridcolor: "#e9edf2", zerolinecolor: "#b9c1cc", automargin: true, exponentformat: "none", separatethousands: true };
const template = {
  layout: {
    font: { family: "system-ui, 'Segoe UI', sans-serif", color: "#1c2530" },
    margin: { l: 70, r: 10, t: 40, b: 50 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    showlegend: true,
    xaxis: { ...axis, tickangle: 0 },
    yaxis: axis,
  },
};
const config = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };

document.querySelectorAll(".chart").forEach((place, index) => {
  const { data, layout } = figures[index];
  Plotly.newPlot(place, data, { ...layout, template }, config);
});
