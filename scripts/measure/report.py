"""Printing results as Markdown."""

import os
import platform
import sys

import psutil


def progress(text):
    print(text, file=sys.stderr, flush=True)


def figure(value):
    """Three digits or so."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def megabytes(count):
    return f"{count / 1e6:,.0f} MB"


def print_table(headings, rows):
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def print_machine():
    memory = psutil.virtual_memory().total / 2**30
    print(
        f"{os.cpu_count()} cores ({platform.machine()}), {memory:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}.\n"
    )
