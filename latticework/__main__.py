from latticework.service.main import main

main()
