"""``python -m lncg_fermion`` is the ``lncg`` command."""

from lncg_fermion.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
