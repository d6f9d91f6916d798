from pitsim._cli import main

main()
