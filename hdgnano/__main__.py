from hdgnano.cli.main import main

main()
