"""Reads the shared cases of tables."""

from commands import migflux, refused
from panel_file import ALL, corridor_flows, net_migration, observations, read_panel


def shown(path, *flags):
    return migflux("inspect", path, "--csv", *flags).stdout.splitlines()


def observed(folder, name="net", **keys):
    """The recipe's observations by year and place, with more keys for its last source."""
    recipe = (folder / "recipe.toml").read_text()
    more = "".join(f"\n{key} = {value}" for key, value in keys.items())
    (folder / "more.toml").write_text(recipe + more)
    summary = migflux("prepare", folder / "more.toml", "--out", folder / "p", "--overwrite").stdout
    header, tensors = read_panel(folder / "p")
    rows = (net_migration if name == "net" else corridor_flows)(observations(tensors))

    def label(row):
        places = [header["places"][at] for at in [row.origin, row.destination] if at != ALL]
        return " ".join([str(row.year), *places])

    return {label(row): row.value for row in rows.itertuples()}, summary


def refusal(folder):
    return refused("prepare", folder / "recipe.toml", out=folder / "p")
