from svrelay.cli.main import main

main()
