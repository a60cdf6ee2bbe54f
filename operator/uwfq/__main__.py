from uwfq.cli.main import main

main()
