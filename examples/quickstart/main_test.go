package main

func Example() {
	main()
	// Output:
	// apple  "red", found: true
	// banana "", found: false
	// cherry "dark red", found: true
	// cherry "", found: false
	// hits 2, misses 2, evictions 1, expirations 1
}
