from intradyne.cli.main import program

program()
