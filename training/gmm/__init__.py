"""Maximum-likelihood training of HMMs, trees and Gaussian mixtures."""
