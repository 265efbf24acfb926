"""Carry the file's own tags over: title, place, date, make and the like."""

import re

from av.container import OutputContainer

from pelstream.media.write.containers import Container

# Tags that describe the old file's bytes.
_STALE = re.compile(
    r"encoder|duration|bps|number_of_.*|_statistics_.*|.*_brands?|minor_version|vendor_id|timecode|alpha_mode",
    re.IGNORECASE,
)
# What FFmpeg has a box for. Anything else needs QuickTime's keyed tags, which take the place of these.
_SHARED = "title artist album date comment genre copyright keywords location creation_time "
_BOXED = {
    "mov": set((_SHARED + "author make model").split()),
    "mp4": set(
        (
            _SHARED + "album_artist composer grouping lyrics description synopsis show episode_id network "
            "episode_sort season_number media_type hd_video gapless_playback compilation track disc tmpo"
        ).split()
    ),
}
_FREE = ("matroska", "webm", "nut", "flv")  # they hold any tag
_CAMERA = re.compile(r"com\..*|make|model|location", re.IGNORECASE)
_APPLE_PLACE = "com.apple.quicktime.location.ISO6709"


def fresh(metadata: dict[str, str]) -> dict[str, str]:
    tags = {key: value for key, value in metadata.items() if not _STALE.fullmatch(key.removesuffix("-eng"))}
    if "name" in tags:  # where MP4 keeps a track's title
        tags.setdefault("title", tags.pop("name"))
    return tags


def from_camera(metadata: dict[str, str]) -> list[str]:
    return list(filter(_CAMERA.fullmatch, metadata))


def copy(
    metadata: dict[str, str], output: OutputContainer, container: Container, has_cover: bool
) -> list[str]:
    """Give the names of the tags that are left out."""
    tags = fresh(metadata)
    if not container.is_quicktime:
        output.metadata.update(tags)
        return [] if container.muxer in _FREE else from_camera(tags)
    # Matroska spells all names in capitals.
    tags = {key.lower() if key.isupper() else key: value for key, value in tags.items()}
    if place := tags.pop(_APPLE_PLACE.lower(), tags.get(_APPLE_PLACE)):
        tags = {"location": place} | tags | {_APPLE_PLACE: place}
    output.metadata.update(tags)
    unboxed = [key for key in tags if re.sub(r"-[a-z]{3}$", "", key) not in _BOXED[container.muxer]]
    # Fewer players read keyed tags, so a title or a cover is given up only for what a camera wrote.
    if unboxed and not has_cover and (from_camera(dict.fromkeys(unboxed, "")) or "title" not in tags):
        output.container_options["movflags"] += "+use_metadata_tags"
        return []
    return unboxed
