import av
import clips
import pytest

import pelstream
from pelstream.compute import cores
from pelstream.compute.bands import Bands


@pytest.mark.parametrize(
    ("groups", "files", "quotas"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, [2]),
        ("0::/", {"cpu.max": "max 100000"}, []),
        ("0::/", {"cpu.max": "nonsense"}, []),
        ("0::/pod/box", {"pod/cpu.max": "50000 100000", "pod/box/cpu.max": "400000 100000"}, [4, 1]),
        (
            "4:cpu,cpuacct:/docker/1f\n3:memory:/docker/1f",
            {"cpu,cpuacct/cpu.cfs_quota_us": "300000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            [3],
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_quotas_are_read_from_every_group_above_us(tmp_path, groups, files, quotas):
    assert cores.cpu_quotas(system(tmp_path, groups, files)) == quotas


@pytest.mark.parametrize(
    ("groups", "files", "limits"),
    [
        ("0::/pod/box", {"pod/memory.max": "900000000", "pod/box/memory.max": "max"}, [900_000_000]),
        ("4:cpu:/box\n3:memory:/box", {"memory/box/memory.limit_in_bytes": "536870912"}, [536_870_912]),
    ],
)
def test_so_are_limits_on_memory(tmp_path, groups, files, limits):
    assert cores.memory_limits(system(tmp_path, groups, files)) == limits


def system(tmp_path, groups, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": groups}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    return tmp_path


@pytest.mark.parametrize(("codec", "setting"), [("libx264", b" threads=3 "), ("libx265", b" numa-pools=3 ")])
def test_a_quota_bounds_our_threads_and_the_encoder_s(monkeypatch, tmp_path, codec, setting):
    monkeypatch.setattr(cores, "visible_cores", lambda: 64)
    monkeypatch.setattr(cores, "cpu_quotas", lambda: [8, 3])
    assert Bands().threads == 3
    source = clips.write(tmp_path / "in.y4m", [clips.view(k, 0, size=(320, 240)) for k in range(3)])
    pelstream.interpolate_file(source, tmp_path / "out.mp4", codec=codec)
    assert setting in (tmp_path / "out.mp4").read_bytes(), "each encoder records its settings"
    assert av.open(tmp_path / "out.mp4").streams.video[0].frames == 6
