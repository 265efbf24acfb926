"""Which kernels an estimator calls, so that they can all be compiled at once."""

from pelstream.compute.ahead import builds_of
from pelstream.compute.jit import Build
from pelstream.motion.flow import candidates, level, masks, recursion, smoothing
from pelstream.motion.image import pyramid
from pelstream.motion.layers import background, occlusion
from pelstream.motion.objects import (
    adopt,
    clutter,
    faint,
    follow,
    match,
    refine,
    search,
    tiles,
    unexplained,
)
from pelstream.motion.paper import methods
from pelstream.motion.shots import redrawn
from pelstream.motion.sparse import camera, descriptors, filling, matching
from pelstream.presets import Recipe


def for_tracking(recipe: Recipe, halfway: bool) -> list[Build]:
    """`halfway` is motion for new frames. Otherwise the flow is itself the result."""
    builds = builds_of(
        pyramid, descriptors, matching, camera, filling, candidates, recursion, level, masks.blend_masks
    )
    if recipe.method:
        return builds + builds_of(methods)
    settings = recipe.preset.picture if halfway else recipe.preset.flow
    if settings.sharp:
        builds += builds_of(masks, smoothing.median, smoothing.rate_vectors, smoothing.guided_median, adopt)
    if settings.fall_back:
        builds += builds_of(smoothing.fall_back)
    if recipe.preset.objects:
        builds += builds_of(
            smoothing.median,
            background,
            occlusion,
            unexplained,
            faint,
            tiles,
            match,
            search,
            refine,
            follow,
            clutter,
        )
    return builds + builds_of(redrawn) if halfway and recipe.preset.objects else builds
