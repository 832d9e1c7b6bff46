from wearmeter.cli import main

main()
