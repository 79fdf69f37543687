"""`python -m metadsl`"""

from metadsl.cli import main

if __name__ == "__main__":
    main()
