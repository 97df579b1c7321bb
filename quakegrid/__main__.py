from quakegrid.cli import main

main()
