"""`python -m refeed_daemon` is `refeed`."""

from refeed_daemon.cli.main import main

if __name__ == "__main__":
    main()
