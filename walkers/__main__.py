from walkers.cli.main import main

main()
