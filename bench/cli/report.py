"""spurbench report: the protocol of a stored run."""

from bench.cli.common import DEFAULT_STORE, Lang, Store


def command(run: str, lang: Lang = None, store: Store = DEFAULT_STORE) -> None:
    """Write the protocol of a stored run."""
    from bench.report.html import write_html
    from bench.store.folder import find_run, load_result

    folder = find_run(store, run)
    result = load_result(folder)
    print(write_html(folder, result, lang or result.bench.language))
