// Start whichever parts this store has.

const stored = JSON.parse(document.getElementById("data").textContent);
if (stored.indices) showIndices(document.getElementById("indices"), stored.indices);
if (stored.cube) new Explorer(document.getElementById("explorer"), new Cube(stored.cube));
