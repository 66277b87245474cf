"""The model that filled the stores in this folder. Neither it nor they may ever change."""

import momentcube as mc


@mc.model(parameters={"g": mc.Parameter("γ", "curvature", bounds="(0, inf)")})
def economy(g=2.0, G=0.5):
    moments = {"R": g + G, "r": g - G, "K/Y": 3 * G}
    return mc.Solution(moments, {"c|a": mc.Array([g, G], {"a*": ["up", "down"]})})
