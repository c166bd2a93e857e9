package paper

// These are the results of the revised report, arXiv 1402.1194. Sizes are in kB.

// publishedTables is from its Table 1, where nu is the size of the DAG over the entropy.
var publishedTables = []struct {
	name             string
	entropy, xbw, nu float64
}{
	{"taz", 56, 63, 3.17},
	{"hbone", 142, 149, 2.78},
	{"access(d)", 90, 100, 4.1},
	{"access(v)", 2.2, 2.5, 3.4},
	{"mobile", 0.4, 1.1, 8.71},
	{"as1221", 115, 111, 2.86},
	{"as4637", 41, 44, 3.13},
	{"as6447", 277, 277, 2.7},
	{"as6730", 209, 213, 2.6},
	{"fib_600k", 157, 179, 2.93},
	{"fib_1m", 261, 297, 2.99},
}

// The report prints no numbers for its plots. These are its points' coordinates,
// scaled by its axes and rounded to three digits.
var (
	// For taz, by λ from 0 to 32. Times are in µs.
	publishedBarrierSizes = []float64{
		167, 167, 167, 167, 167, 167, 167, 167, 166, 170, 178, 179, 182, 190, 201, 215, 253,
		317, 359, 453, 584, 835, 1160, 1630, 2120, 2720, 2720, 2720, 2720, 2720, 2720, 2720, 2720,
	}
	publishedRandomTimes = []float64{
		31000, 19500, 14400, 13500, 8800, 5080, 1640, 538, 168, 51.2, 24.1, 11.5, 6.16, 4.27, 3.32, 2.81, 2.23,
		1.99, 1.84, 1.52, 1.41, 1.92, 1.98, 2.15, 2.07, 0.834, 0.847, 0.837, 0.827, 0.827, 0.703, 0.742, 0.754,
	}
	publishedBGPTimes = []float64{
		21, 15.9, 15.7, 20.7, 20.5, 20.2, 12.1, 12.5, 13.1, 13.3, 12.8, 11.8, 10.4, 9.18, 7.99, 5.71, 4.61,
		3.18, 2.6, 2.05, 0.947, 0.766, 0.467, 0.238, 0.168, 0.136, 0.133, 0.141, 0.149, 0.141, 0.138, 0.139, 0.145,
	}

	// The rest are by these values of the Bernoulli parameter.
	probabilities = []float64{0.005, 0.01, 0.015, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5}

	publishedBernoulli = sweep{
		entropy: []float64{3.72, 6.3, 8.69, 13.3, 22, 29.3, 35.3, 45.5, 53.2, 59.5, 64, 67.4, 69.9, 71.2, 71.7},
		xbw:     []float64{4.98, 8.16, 11, 16.3, 25.7, 33.3, 39.3, 49, 55.9, 61.4, 65.1, 67.9, 69.9, 70.9, 71.3},
		dag:     []float64{12.8, 19.4, 24.4, 38.9, 66.8, 86.8, 103, 141, 163, 181, 195, 205, 212, 217, 218},
	}
	publishedStrings = sweep{
		entropy: []float64{0.746, 1.33, 1.85, 2.76, 4.69, 6.29, 7.69, 9.99, 11.8, 13.3, 14.4, 15.3, 15.9, 16.3, 16.4},
		dag:     []float64{4.49, 5.5, 6.58, 8.76, 15.4, 20.1, 26, 32.9, 37.8, 42.5, 46.6, 50, 52.1, 53, 53.3},
	}
)
