from momentcube._cli.app import main

main()
