"""Learning the effects' actions on DTEdge/Control-v0. Nothing here knows an effect by its name."""
