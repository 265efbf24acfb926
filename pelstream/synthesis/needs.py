"""Which kernels make new frames, so that they can all be compiled at once."""

from numpy.typing import DTypeLike

from pelstream.compute.ahead import builds_of
from pelstream.compute.jit import Build
from pelstream.motion.needs import for_tracking
from pelstream.presets import Recipe
from pelstream.synthesis import detail, picture
from pelstream.synthesis.fallback import lost, nearer
from pelstream.synthesis.objects import composite, sprites
from pelstream.synthesis.refine import blend, candidates, features, network, region, repaint, scene
from pelstream.synthesis.still import bars, mask, survey
from pelstream.synthesis.warp import patches, tracer


def for_frames(recipe: Recipe, samples: DTypeLike, blurred: bool = False) -> list[Build]:
    rendering = recipe.preset.rendering
    modules: list[object] = [picture, tracer, patches, bars, survey, mask]
    if rendering.detail:
        modules.append(detail)
    if recipe.preset.objects and not recipe.method:
        modules += [sprites, composite]
        if rendering.refinement:
            modules += [region, scene, candidates, features, network, blend, repaint]
    if recipe.nearest or recipe.rated:
        modules.append(lost.find_lost)
    if recipe.nearest:
        modules.append(nearer)
    if blurred:
        from pelstream.synthesis.shutter import light  # most jobs need not wait for it to load

        modules.append(light)
    return for_tracking(recipe, halfway=True) + builds_of(*modules, samples=samples)
