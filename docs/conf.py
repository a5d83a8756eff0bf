"""The manual as a site: `make docs`."""

from typing import Any

import click
from cvxspm_cli.main import cli
from docutils import nodes
from latex2mathml.converter import convert

import cvxspm

project = "cvxspm"
release = cvxspm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_math_renderer = "mathml"  # which browsers show without the network
html_show_copyright = False
default_role = "literal"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"  # each keyword's type stands beside its meaning
autodoc_member_order = "bysource"


def _help_of_each_command() -> str:
    parent = click.Context(cli, info_name="cvxspm", terminal_width=88, **cli.context_settings)
    return "".join(
        f"\n## {name}\n\n```text\n{command.get_help(click.Context(command, parent, name))}\n```\n"
        for name, command in cli.commands.items()
    )


def _add_help(app: Any, page: str, source: list[str]) -> None:
    if page == "commands":
        source[0] += _help_of_each_command()


def _as_mathml(writer: Any, node: Any) -> None:
    if isinstance(node, nodes.math_block):
        mathml = convert(node.astext(), display="block")
        writer.body.append(f'<div style="padding: 0.6em 0">{mathml}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_as_mathml, None), (_as_mathml, None))
    app.connect("source-read", _add_help)
