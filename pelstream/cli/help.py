"""Help under headings. Typer's own need Rich, which would double the time that help takes to appear."""

from typing import Any

from pelstream.cli.plain import PlainCommand
from pelstream.options.declaration import DECLARED, EVERYDAY, GROUPS


class Grouped(PlainCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {title: [] for title in ("Arguments", *GROUPS)}
        for each in sorted(self.get_params(ctx), key=lambda each: each.name not in DECLARED):
            title = DECLARED[each.name].group if each.name in DECLARED else EVERYDAY
            if record := each.get_help_record(ctx):
                sections["Arguments" if each.param_type_name == "argument" else title].append(record)
        for title, lines in sections.items():
            if lines:
                with formatter.section(title):
                    formatter.write_dl(lines)
