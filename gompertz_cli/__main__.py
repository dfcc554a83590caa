from gompertz_cli.cli import main

main()
