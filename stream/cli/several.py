"""Flags that take several values at once: `--models a.json b.json`."""

import click


class SeveralValuesCommand(click.Command):
    """For a subcommand. `swathsift` itself does the same for each of its own commands."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, spell_out(self, args))


def spell_out(command: click.Command, args: list[str]) -> list[str]:
    """A repeatable flag whose metavar ends in "..." takes every word up to the next flag."""
    greedy = {
        flag
        for param in command.params
        if param.multiple and (param.metavar or "").endswith("...")
        for flag in param.opts
    }
    spelt_out: list[str] = []
    flag = None
    for index, word in enumerate(args):
        if word == "--":
            return spelt_out + args[index:]
        if word.startswith("-"):
            flag = word.partition("=")[0]
        elif flag in greedy and spelt_out[-1] != flag:
            spelt_out.append(flag)
        spelt_out.append(word)
    return spelt_out
