"""``xqr compile``."""

import click

from xqr.cli.rehearsal import rehearse, sample_data
from xqr.core.errors import InputError
from xqr.core.options import thread_count

_REMEDY = "set NUMBA_CACHE_DIR to a writable folder with room, here and for later runs"


@click.command()
@click.option(
    "--processes",
    type=click.IntRange(1),
    metavar="N",
    help="How many kernels to compile at once. By default one for each core.",
)
def compile(processes: int | None) -> None:
    """Compile every kernel now, for an image or a cluster.

    No later run with this cache, on this kind of processor, then waits for the compiler.

    Example: xqr compile --processes 4
    """
    from xqr.kernels.build import build
    from xqr.kernels.jit import COMPILER_IS_OFF, rehearsal

    if COMPILER_IS_OFF:
        raise InputError("NUMBA_DISABLE_JIT turns the compiler off; unset it")
    with rehearsal() as kernels:
        rehearse(*sample_data())
    missing = {k: types for k, types in kernels.items() if not all(map(k.is_cached, types))}
    if not missing:
        click.echo(f"All {len(kernels)} kernels are compiled already.")
        return
    folder = next(iter(missing)).folder
    if folder is None:
        raise InputError(f"no folder for compiled kernels is writable; {_REMEDY}")

    for kernel in build(missing, processes or thread_count()):
        if not all(map(kernel.is_cached, missing[kernel])):
            raise InputError(f"compiled kernels could not be saved in {folder}; {_REMEDY}")
    click.echo(f"Compiled {len(missing)} kernels into {folder}; all {len(kernels)} are ready.")
