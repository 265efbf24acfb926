"""Help under headings. Typer's own need Rich, which would double the time that help takes to appear."""

from typing import Any

from pelstream.cli.plain import PlainCommand

HEADINGS = {
    "Everyday": "fps factor slowdown preset start end overwrite quiet help",
    "Speed, blur and loops": "speed ease shutter loop",
    "Input": "dedup scan input_fps size input_pix_fmt insecure",
    "Output": "codec crf container pix_fmt encoder_options no_audio preview",
    "Long jobs": "resume restart segment_seconds jobs scheduler threads",
    "The paper's estimators": "method threshold epsilon iterations mu on_failure masks",
}


class Grouped(PlainCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        records: dict[Any, Any] = {each.name: each.get_help_record(ctx) for each in self.get_params(ctx)}
        groups = {title: [records.pop(name) for name in names.split()] for title, names in HEADINGS.items()}
        for title, lines in {"Arguments": list(records.values()), **groups}.items():
            with formatter.section(title):
                formatter.write_dl(lines)
