"""``python -m fishcore``, for where the ``fishcore`` command is not on the path."""

from fishcore.publish.cli import main

main()
