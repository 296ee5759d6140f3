from intradyne.cli.main import main

main()
