"""What the peers' scripts share. It runs in their environments, on the standard library alone.

Each script is called as `python SCRIPT OUT.csv A.csv [B.csv]`, and writes the pairs of ids that it
links. Their connected components are its entities.
"""

import csv
import sys


def run(link):
    """Call `link` with each file's columns by heading, less the ids, and write what it yields.

    It yields pairs of row numbers, which count on from one file to the next.
    """
    offline()
    target, *sources = sys.argv[1:]
    tables = [read(source) for source in sources]
    ids = [each for table in tables for each in table.pop("id")]
    pairs = [(ids[left], ids[right]) for left, right in link(*tables)]
    with open(target, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("left", "right"), *pairs])


def shared_columns(tables):
    """The tables with only the columns that have values in each of them."""
    names = [name for name in tables[0] if all(any(table.get(name, ())) for table in tables)]
    return [{name: table[name] for name in names} for table in tables]


def offline():
    sys.addaudithook(_refuse_network)


def read(path):
    with open(path, newline="", encoding="utf-8") as file:
        return {
            name: [value.strip() or None for value in values]
            for name, *values in zip(*csv.reader(file), strict=True)
        }


def _refuse_network(event, _):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        raise PermissionError("The benchmark gives a peer no network.")
