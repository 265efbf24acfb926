"""Compile kernels before they are needed: a job's own, or all that `prepare` covers."""

import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pelstream.compute import ahead, cache
from pelstream.compute.arrays import SAMPLE_TYPES
from pelstream.compute.jit import Build
from pelstream.engine.control import Control, Interrupted
from pelstream.errors import PelstreamError
from pelstream.motion.needs import for_tracking
from pelstream.presets import METHODS, PRESETS, Recipe
from pelstream.synthesis.needs import for_frames


def compile_ahead(builds: list[Build], stop: threading.Event | None) -> None:
    """The stages would do this themselves, but could not be stopped."""
    ahead.prepare(builds, stop)
    if stop and stop.is_set():
        raise Interrupted


def _needed(recipes: Sequence[Recipe], everything: bool) -> list[Build]:
    builds = []
    for recipe in recipes:
        builds += for_tracking(recipe, halfway=False)
        for samples in SAMPLE_TYPES if everything else (np.uint8,):
            builds += for_frames(replace(recipe, nearest=not recipe.method), samples, blurred=True)
    return builds


def prepare(recipe: Recipe | None, control: Control) -> None:
    """Cover every command with one recipe and 8-bit video. With none, cover everything."""
    everything = [*map(Recipe, PRESETS.values()), *(Recipe(method=each) for each in METHODS.values())]
    builds = _needed([recipe] if recipe else everything, not recipe)
    if all(cache.load(build.key) for build in builds):
        return
    if not (folder := cache.writable_folder()):
        raise PelstreamError("there is nowhere to keep kernels; set NUMBA_CACHE_DIR to a writable folder")
    compile_ahead(builds, control.stop)
    for build in builds:
        build.make_ready()
        if not cache.load(build.key):
            raise PelstreamError(f"not all kernels could be kept in {folder}")
