"""Flags that take several values at once: `--models a.json b.json`."""

import click


class SeveralValuesCommand(click.Command):
    """A repeatable flag whose metavar ends in "..." takes every word up to the next flag."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        greedy = {
            flag
            for param in self.params
            if param.multiple and (param.metavar or "").endswith("...")
            for flag in param.opts
        }
        spelt_out: list[str] = []
        flag = None
        for index, word in enumerate(args):
            if word == "--":
                spelt_out += args[index:]
                break
            if word.startswith("-"):
                flag = word.partition("=")[0]
            elif flag in greedy and spelt_out[-1] != flag:
                spelt_out.append(flag)
            spelt_out.append(word)
        return super().parse_args(ctx, spelt_out)
