"""Reads a screen with no browser."""

import re

from bs4 import BeautifulSoup


def screen(served, address):
    return BeautifulSoup(served.get(address), "html.parser")


def texts(found, selector):
    """The words that a person sees in each match, with single spaces."""
    for unseen in found.select(".unseen"):
        unseen.decompose()
    return [" ".join(one.get_text(" ").split()) for one in found.select(selector)]


def text(found, selector):
    (only,) = texts(found, selector)
    return only


def numbers(found, selector):
    words = " ".join(texts(found, selector)).replace(",", "")
    return [float(number) for number in re.findall(r"\d[\d.]*(?:e-\d+)?", words)]


def to_two_digits(values):
    return [float(f"{value:.2g}") for value in values]
