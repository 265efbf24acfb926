"""Which kernels make new frames, so that they can all be compiled at once."""

from numpy.typing import DTypeLike

from pelstream.compute.ahead import builds_of
from pelstream.compute.jit import Build
from pelstream.motion.needs import for_tracking
from pelstream.presets import Recipe
from pelstream.synthesis import letterbox, patches, paths, picture
from pelstream.synthesis.arbiter import convolution, evidence, exempt, region, repaint, routes, scene, verdict
from pelstream.synthesis.overpaint import caption_cells, composite, halos, restore, sprites


def for_frames(recipe: Recipe, samples: DTypeLike, blurred: bool = False) -> list[Build]:
    rendering, modules = recipe.preset.rendering, [picture, letterbox, paths, patches]
    if rendering.occlusion:
        modules += [caption_cells, halos]
    if recipe.preset.pursuit and not recipe.method:
        modules += [sprites, composite]
        if rendering.reviewed:
            modules += [region, scene, routes, evidence, convolution, verdict, exempt, repaint]
        if rendering.restored:
            modules.append(restore)
    if blurred:
        from pelstream.synthesis.shutter import light  # most jobs need not wait for it to load

        modules.append(light)
    return for_tracking(recipe, halfway=True) + builds_of(*modules, samples=samples)
