from swathsift.stream.cli.main import main

main()
