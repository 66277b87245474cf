"""The model that filled the stores in this folder. Neither it nor they may ever change."""

import momentcube as mc


@mc.model(parameters={"gamma": mc.Parameter("γ", "curvature", bounds="(0, inf)")})
def economy(gamma=2.0, beta=0.5, kind="plain", *, warm_start=None):
    scale = 2 if kind == "doublé" else 1
    moments = {"level": scale * (gamma + beta), "spread": gamma - beta, "tilt": beta}
    arrays = {"curve": mc.Array([gamma, beta], {"side": ["up", "down"]})}
    return mc.Solution(moments, arrays, state=gamma, iterations=3)
