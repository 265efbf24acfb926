"""Random scenes that can be drawn at any moment: a cast before a backdrop, and a camera."""

import cv2
import numpy as np

from training.cast import ball, band, blinker, caption, figure, hand, outlined, post, roller, shot, wall
from training.parts import draw, pixels, smear
from training.poses import FILMED, HEIGHT, WIDTH, faded, heading, move, rotation, spread, wave
from training.textures import backdrop, panes, plain, stripes


class Scene:
    reach = 0.2  # of the search for fast objects: as many pixels as in a larger frame

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.canvas = backdrop(random, (HEIGHT + 256, WIDTH + 384))
        pan = heading(random, spread(random, 3, 60)) * (random.random() < 0.8)
        shake = [wave(random, spread(random, 0.3, 9) * pan.any(), random.uniform(0.4, 1.8)) for _ in range(2)]
        self.camera = lambda t: pan * t + (shake[0](t), shake[1](t))
        self.roll, self.zoom = random.normal(0, spread(random, 0.001, 0.025), 2) * pan.any()
        depth = random.normal(0, spread(random, 0.01, 0.15), (3, 4)) + np.c_[[-1, 0, 1]] * random.uniform(
            0, 0.3
        )
        self.nearness = 1 + cv2.resize(
            depth.astype(np.float32), (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC
        )
        self.water = self._water(random) if random.random() < 0.15 else None
        groups = [figure(random, self.canvas) for _ in range(random.integers(1, 4))]
        groups += [hand(random)] * (random.random() < 0.25)
        groups += [ball(random) for _ in range(random.choice([0, 0, 1, 2, 3, 4]))]
        groups += [post(random, self.camera) for _ in range(random.choice([0, 0, 1, 1, 2]))]
        groups += [wall(random, self.camera) for _ in range(random.choice([0, 0, 0, 1]))]
        groups += [roller(random, self.canvas)] * (random.random() < 0.15) + self._blinkers(0.12)
        self.parts = [part for index in random.permutation(len(groups)) for part in groups[index]]
        self.captions = caption(random) if random.random() < 0.25 else []
        self.drops = int(spread(random, 30, 500)) if random.random() < 0.05 else 0
        self.shutter = spread(random, 0.06, 0.5) if random.random() < 0.75 else 0.0
        self.softness, self.light = random.uniform(0.2, 0.9), wave(random, spread(random, 0.002, 0.04), 0.8)
        if random.random() < 0.03:  # flashes
            self.light = faded(random.uniform(0.1, 0.4) * (random.random(len(FILMED)) < 0.3))
        self.grain, self.quality = spread(random, 0.3, 3.5), int(random.uniform(65, 110))

    def _blinkers(self, chance):
        count = self.random.integers(1, 6) * (self.random.random() < chance)
        return [blinker(self.random, self.camera) for _ in range(count)]

    @staticmethod
    def _water(random):
        shifts = (
            random.normal(0, spread(random, 0.7, 4), (2, 24, 30, 2)) * (np.arange(24) > 10)[:, None, None]
        )
        return [
            cv2.resize(each.astype(np.float32), (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC)
            for each in shifts
        ]

    def _backdrop(self, t):
        about = move(WIDTH / 2 + 192, HEIGHT / 2 + 128) @ rotation(
            self.roll * t, *[np.exp(self.zoom * t)] * 2
        )
        source = cv2.transform(pixels(HEIGHT, WIDTH), (about @ move(-WIDTH / 2, -HEIGHT / 2))[:2])
        source -= self.nearness[..., None] * self.camera(t).astype(np.float32)
        if self.water:
            source += self.water[0] * np.float32(np.sin(2 * t)) + self.water[1] * np.float32(np.cos(2.6 * t))
        frame = cv2.remap(self.canvas, source, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        step = self.camera(t + self.shutter / 2) - self.camera(t - self.shutter / 2)
        return smear(frame, step).astype(np.float32)

    def at(self, t, noticed=None):
        """The RGB frame at a time, in frames from the scene's middle."""
        frame = self._backdrop(t)
        for part in self.parts:
            draw(frame, part, t, self.shutter, noticed)
        frame = cv2.convertScaleAbs(
            cv2.GaussianBlur(frame, (5, 5), self.softness).clip(0), alpha=1 + self.light(t)
        )
        for x, y in self.random.integers(0, (WIDTH, HEIGHT), (self.drops, 2)):
            cv2.line(frame, (x, y), (x + 2, y + 12), (200, 200, 205), 1, cv2.LINE_AA)
        for part in self.captions:
            frame = frame.astype(np.float32)
            draw(frame, part, t, 0.0, noticed)
        return cv2.convertScaleAbs(frame)

    def filmed(self, t):
        """`at`, as a camera and its codec leave it."""
        noise = self.random.standard_normal((HEIGHT, WIDTH, 1), np.float32) * np.float32(self.grain)
        frame = (self.at(t) + noise + 0.5).clip(0, 255).astype(np.uint8)
        if self.quality > 98:
            return frame
        return cv2.imdecode(
            cv2.imencode(".jpg", frame, (cv2.IMWRITE_JPEG_QUALITY, self.quality))[1], cv2.IMREAD_COLOR
        )


class GameScene(Scene):
    """Crisp and rigid, with overlays. Here the painted picture is mostly right, and should be left so."""

    def __init__(self, seed):
        super().__init__(seed)
        random = self.random
        if random.random() < 0.35:
            self.canvas = panes(random, self.canvas.shape[:2])
        elif random.random() < 0.3:
            size, share = random.choice([80, 160, 480]), random.uniform(0.5, 1)
            bars = cv2.resize(stripes(random, (size, size * 8 // 5)), self.canvas.shape[1::-1])
            self.canvas = cv2.addWeighted(self.canvas, 1 - share, bars, share, 0)
        groups = [ball(random, 70) for _ in range(random.integers(1, 5))] + self._blinkers(0.4)
        groups += [roller(random, self.canvas) for _ in range(random.integers(0, 4))]
        groups += [post(random, self.camera) for _ in range(random.integers(0, 2))]
        groups += [hand(random)] * (random.random() < 0.2)
        groups += [wall(random, self.camera) for _ in range(random.choice([0, 0, 1, 2]))]
        self.parts = [part for group in groups for part in group]
        self.captions = [caption(random, 5)[0] for _ in range(random.integers(0, 4))]
        for part in self.captions[1:]:  # these are like the backdrop behind them
            part.picture[..., :3] = part.picture[..., 3:] * self.canvas[HEIGHT // 2, WIDTH // 2]
        self.shutter *= random.random() < 0.3
        self.water, self.drops, self.softness, self.grain = None, 0, random.uniform(0.1, 0.5), self.grain / 3
        if random.random() < 0.4:  # straight from the screen
            self.grain, self.quality, self.light = 0.0, 100, lambda t: 0.0


class CartoonScene(GameScene):
    """Flat shapes within thin outlines, which pass over one another."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        random, ink = self.random, self.random.uniform(1, 3.5)
        if random.random() < 0.6:
            self.canvas = cv2.blur(plain(random, self.canvas.shape[:2]), (99, 99))
        self.parts = [part for _ in range(random.integers(3, 9)) for part in outlined(random, ink)]
        self.captions, self.shutter = [], 0.0


class CourtScene(GameScene):
    """Things that are easily erased, because the backdrop explains both frames without them."""

    reach = 0.08  # the larger shots outrun the search, and only the flow follows them

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        random = self.random
        groups = [band(random) for _ in range(random.integers(0, 4))]
        groups += [blinker(random, self.camera) for _ in range(random.integers(2, 8))]
        groups += [shot(random) for _ in range(random.integers(1, 4))]
        self.parts, self.captions = [part for group in groups for part in group], []


KINDS = (Scene,) * 7 + (GameScene,) * 3 + (CourtScene,) * 2 + (CartoonScene,)


def scene_for(seed: int) -> Scene:
    return KINDS[seed % len(KINDS)](seed)
