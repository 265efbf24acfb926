"""The things in a scene, each a list of parts from back to front."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from training.parts import Part
from training.poses import (
    FILMED,
    HEIGHT,
    WIDTH,
    centred,
    faded,
    jointed,
    move,
    placed,
    rebound,
    ripple,
    rotation,
    spread,
    travel,
    wave,
)
from training.textures import cloth


def palette(random):
    greys = random.choice([25, 60, 120, 170, 225], (4, 1)) * random.uniform(0.7, 1.1, (4, 1))
    return (greys * np.exp(random.normal(0, 1, (4, 3)) * random.choice([0.05, 0.2, 0.45], (4, 1)))).clip(
        5, 250
    )


def blob(random, width, height):
    mask, angles = np.zeros((height + 8, width + 8), np.uint8), np.linspace(0, 2 * np.pi, 48, endpoint=False)
    rough = random.uniform(0, 0.25)
    radius = 1 + sum(
        random.normal(0, rough / k) * np.cos(k * angles + random.uniform(0, 7)) for k in range(2, 9)
    )
    outline = np.stack([np.cos(angles), np.sin(angles)], 1) * (radius / radius.max())[:, None]
    return cv2.fillPoly(
        mask, [((outline + 1) * (width / 2, height / 2) + 4).astype(np.int32)], 255, cv2.LINE_AA
    )


def bone(length, root, tip):
    """A tapered capsule that runs to the right from the point (side, side), where side is half its height."""
    side = int(max(root, tip)) + 4
    mask = np.zeros((2 * side + 1, int(length) + 2 * side), np.uint8)
    for share in np.linspace(0, 1, int(length) // 2 + 2):
        radius = root + share * (tip - root)
        cv2.circle(
            mask, (int(16 * (side + share * length)), 16 * side), int(16 * radius), 255, -1, cv2.LINE_AA, 4
        )
    return mask, side


def wheel(random, radius):
    mask, centre = np.zeros((2 * radius + 24,) * 2, np.uint8), np.array([radius + 12] * 2)
    cv2.circle(mask, tuple(centre), radius, 255, int(spread(random, 2, 16)), cv2.LINE_AA)
    for angle in random.uniform(0, 7, random.integers(0, 7)):
        end = centre + radius * np.array([np.cos(angle), np.sin(angle)])
        cv2.line(mask, tuple(centre), tuple(end.astype(int)), 255, 1, cv2.LINE_AA)
    return mask


def cut_out(random, mask, colours, boldest=1.0):
    """Fill a mask with cloth, shaded toward its edge."""
    depth = cv2.GaussianBlur(mask, (0, 0), 3).astype(np.float32) / 255
    lit = np.roll(depth, tuple(random.integers(-3, 4, 2)), (0, 1))
    shade = 1 + random.uniform(0, 0.7) * (lit - 0.8)
    alpha = cv2.GaussianBlur(mask, (0, 0), 0.5).astype(np.float32)[..., None] / 255
    return np.dstack([cloth(random, mask.shape, colours, boldest) * shade[..., None] * alpha, alpha])


def flat(mask: np.ndarray, colour: np.ndarray) -> np.ndarray:
    """Fill a mask with one colour."""
    return (mask[..., None] / 255 * np.append(colour, 1)).astype(np.float32)


def turning_part(random, mask, colours, pose, pace, change):
    """A part that looks different from frame to frame, as a solid thing does when it turns."""
    other = colours * np.exp(random.normal(0, 0.25 * change))
    looks = cut_out(random, mask, colours), cut_out(random, mask, other)
    flutter = ripple(random, change * spread(random, 1, 5))
    return Part(
        looks[0], pose, wave(random, 0.1 * change, pace), flutter, looks[1], wave(random, 0.6 * change, pace)
    )


def limb(random, body, size, reach, colours, vigour, pace, change):
    angle = random.uniform(0, 7)
    pose, offset, rest = body, move(*(0.38 * np.array(size) * (np.cos(angle), np.sin(angle)))), angle
    thickness, parts = reach * spread(random, 0.025, 0.15) + 0.6, []
    for joint in range(random.integers(1, 4)):
        length, tip = (
            reach * random.uniform(0.3, 0.6) * (0.5 if joint == 2 else 1),
            thickness * random.uniform(0.6, 1.1),
        )
        mask, side = bone(length, thickness, tip)
        pose = jointed(random, pose, offset, rest + random.normal(0, 0.5), vigour, pace)
        colours = colours if random.random() < 0.7 else random.permutation(colours)
        parts.append(turning_part(random, mask, colours, placed(pose, move(-side, -side)), pace, change))
        offset, rest, thickness = move(length, 0), 0.0, tip
    return parts


def figure(random, canvas):
    """A body with limbs, and perhaps a skirt or wheels."""
    scale, colours, pace = spread(random, 50, 260), palette(random), random.uniform(0.4, 1.2)
    if random.random() < 0.5:  # dressed like its backdrop
        colours[1:] = canvas[random.integers(HEIGHT, size=3), random.integers(WIDTH, size=3)]
    size = (scale * random.uniform(0.45, 1.3, 2)).astype(int)
    path = travel(random, spread(random, 2, 55), spread(random, 1, 18), pace)
    body = jointed(random, path, np.eye(3), random.uniform(0, 7), spread(random, 0.03, 0.3), pace)
    mask, vigour = blob(random, *size), spread(random, 0.15, 0.75)
    change = random.uniform(0.0, 1.0)
    torso = turning_part(random, mask, colours, placed(body, centred(mask)), pace, change)
    torso.notice = 0.4
    groups = [[torso]]
    for _ in range(random.integers(2, 7)):
        reach = min(scale, 150) * random.uniform(0.7, 1.4)
        groups.append(limb(random, body, size, reach, random.permutation(colours), vigour, pace, change))
    for _ in range(random.integers(0, 3)):
        offset, spin = move(*(size * random.uniform(-0.8, 0.8, 2))), 0.0
        if random.random() < 0.4:
            mask, spin, flutter = (
                wheel(random, int(scale * random.uniform(0.2, 0.5))),
                random.normal(0, 0.6),
                None,
            )
        else:
            mask, flutter = blob(random, *(size * random.uniform(0.3, 0.9, 2)).astype(int)), ripple(random, 7)
        pose = lambda t, offset=offset, spin=spin: body(t) @ offset @ rotation(spin * t)  # noqa: E731
        picture = cut_out(random, mask, random.permutation(colours))
        groups.append([Part(picture, placed(pose, centred(mask)), ripple=flutter)])
    return [part for index in random.permutation(len(groups)) for part in groups[index]]


def hand(random):
    """Near the camera: a palm, and fingers that look alike."""
    thickness, colours, pace = spread(random, 8, 32), palette(random), random.uniform(0.3, 1.0)
    path = travel(random, spread(random, 14, 90), spread(random, 3, 30), pace)
    palm = jointed(random, path, np.eye(3), random.uniform(0, 7), spread(random, 0.05, 0.3), pace)
    mask, parts, gap = blob(random, int(11 * thickness), int(10 * thickness)), [], random.uniform(1.9, 2.8)
    for finger in np.arange(4) - 1.5:
        pose = jointed(random, palm, move(3 * thickness, gap * thickness * finger), 0.12 * finger, 0.1, pace)
        outline, side = bone(thickness * random.uniform(6, 9), thickness, 0.85 * thickness)
        parts.append(Part(cut_out(random, outline, colours, 0.06), placed(pose, move(-side, -side))))
    return [*parts, Part(cut_out(random, mask, colours, 0.06), placed(palm, centred(mask)), notice=0.4)]


def ball(random, largest=45):
    """It stays within the search's reach. One beyond it is a `blinker`, for all that can be told."""
    radius = spread(random, 4, largest) if random.random() < 0.6 else random.uniform(20, largest)
    mask, _ = bone(0, radius, radius)
    path, spin = (
        travel(random, spread(random, 15 + radius / 2, 110), spread(random, 0.5, 20), 0.4),
        random.normal(0, 0.3),
    )
    look = cut_out(random, mask, palette(random), random.choice([0, 1, 1]))
    return [Part(look, lambda t: path(t) @ rotation(spin * t) @ centred(mask))]


def roller(random: np.random.Generator, canvas: np.ndarray) -> list[Part]:
    """A large ball that overlaps itself from frame to frame. It may bounce, or look like the backdrop."""
    radius, speed, spin = random.uniform(18, 60), spread(random, 5, 36), random.normal(0, 0.12)
    path = (
        rebound(random, speed) if random.random() < 0.5 else travel(random, speed, spread(random, 1, 20), 0.4)
    )
    mask, colours = bone(0, radius, radius)[0], palette(random)
    if random.random() < 0.5:
        samples = canvas[random.integers(HEIGHT, size=8), random.integers(WIDTH, size=8)]
        colours[0] = samples[abs(samples - np.median(samples, axis=0)).sum(1).argmax()]
    look = cut_out(random, mask, colours, random.choice([0, 1, 1]))
    return [Part(look, lambda t: path(t) @ rotation(spin * t) @ centred(mask))]


def shot(random: np.random.Generator) -> list[Part]:
    """A plain ball that moves by about its width, so that both frames show the backdrop where it belongs."""
    radius = random.uniform(12, 65)
    path = travel(random, min(2 * radius * random.uniform(0.5, 1.3), 95), spread(random, 0.5, 20), 0.4)
    mask = bone(0, radius, radius)[0]
    return [Part(flat(mask, palette(random)[0]), placed(path, centred(mask)))]


def band(random: np.random.Generator) -> list[Part]:
    """A line or a hoarding that drifts. It looks the same all along, so any motion along it fits."""
    mask = np.pad(np.full((int(spread(random, 6, 110)), 1400), 255, np.uint8), 4)
    path, lean = travel(random, spread(random, 0.5, 12), 0, 1), random.normal(0, random.choice([0.02, 0.8]))
    return [Part(flat(mask, palette(random)[0]), placed(path, rotation(lean) @ centred(mask)), notice=0.0)]


def post(random, camera):
    """A thing that stands near the camera, and so passes faster than the backdrop."""
    thickness = spread(random, 1.5, 16)
    mask = (
        bone(random.uniform(150, 480), thickness, thickness)[0]
        if random.random() < 0.7
        else blob(random, 220, 170)
    )
    path, nearness = travel(random, spread(random, 1, 30), 0, 1), random.uniform(1, 2.2)
    lean = rotation(np.pi / 2 + random.normal(0, 0.3)) @ centred(mask)
    return [
        Part(cut_out(random, mask, palette(random)), lambda t: move(*(nearness * camera(t))) @ path(t) @ lean)
    ]


def wall(random: np.random.Generator, camera: Callable[[float], np.ndarray]) -> list[Part]:
    """A wide thing near the camera, such as a trunk, a door or a lorry. It hides a band of the backdrop."""
    width = int(spread(random, 30, 200))
    mask = (
        np.pad(np.full((600, width), 255, np.uint8), 4)
        if random.random() < 0.6
        else blob(random, width + 60, 420)
    )
    path, lean = (
        travel(random, spread(random, 4, 45), 0, 1),
        rotation(random.normal(0, random.choice([0.02, 0.6]))),
    )
    look = cut_out(random, mask, palette(random))
    return [Part(look, lambda t: move(*camera(t)) @ path(t) @ lean @ centred(mask), notice=0.4)]


def outlined(random: np.random.Generator, ink: float) -> list[Part]:
    """A flat colour within a thin line, `ink` px wide, as in a cartoon."""
    size = [int(spread(random, 30, 260)) for _ in range(2)]
    mask = cv2.GaussianBlur(np.pad(blob(random, 2 * size[0], 2 * size[1]), 8), (0, 0), 3) > 127
    line = cv2.distanceTransform(mask.astype(np.uint8), cv2.DIST_L2, 5) < 2 * ink
    colours = np.where(line[..., None], random.uniform(10, 60, 3), random.uniform(110, 250, 3))
    look = np.dstack([colours * mask[..., None], mask]).astype(np.float32)
    look, pace = cv2.resize(look, None, None, 0.5, 0.5, cv2.INTER_AREA), random.uniform(0.1, 0.6)
    path = travel(random, spread(random, 2, 40), spread(random, 0.5, 10), pace)
    pose = jointed(random, path, np.eye(3), random.uniform(0, 7), spread(random, 0.05, 0.6), pace)
    return [Part(look, placed(pose, centred(look)))]


def caption(random, boldest=3):
    mask, text = np.zeros((60, 420), np.uint8), "".join(map(chr, random.integers(48, 123, 24)))
    face, size, weight = (
        int(random.integers(0, 5)),
        random.uniform(0.4, 1.3),
        int(random.integers(1, boldest + 1)),
    )
    cv2.putText(mask, text, (4, 42), face, size, 255, weight, cv2.LINE_AA)
    alpha = mask[..., None].astype(np.float32) / 255 * min(random.uniform(0.4, 2), 1)
    colour = palette(random)[0] if random.random() < 0.4 else np.full(3, random.uniform(170, 255))
    where = move(random.integers(0, WIDTH - 300), random.integers(0, HEIGHT - 60))
    return [Part(np.dstack([alpha * colour, alpha]).astype(np.float32), lambda t: where)]


def blinker(random, camera):
    """A thing with no motion to find: a light, a title, a far too fast ball. It should fade, not vanish."""
    kind, radius, shown = random.random(), spread(random, 3, 30), random.random(len(FILMED)) < 0.5
    if kind < 0.15:
        return [replace(caption(random)[0], opacity=faded(shown))]
    mask = bone(radius * random.choice([0, 0, 1, 3]), radius, radius)[0]
    if kind < 0.4:
        mask = np.pad(np.full(random.integers(14, 110, 2), 255, np.uint8), 4)
    else:
        shown = np.arange(len(FILMED)) == random.integers(1, len(FILMED) - 1)
    start, riding = random.uniform(0.1, 0.9, 2) * (WIDTH, HEIGHT), kind > 0.3
    pose = placed(lambda t: move(*(start + riding * camera(t))), centred(mask))
    look, other = (cut_out(random, mask, palette(random), 0.3) for _ in range(2))
    if kind < 0.4 and random.random() < 0.5:  # it stays, and changes
        return [Part(look, pose, reverse=other, turning=faded(shown - 0.5))]
    return [Part(look, pose, opacity=faded(shown))]
