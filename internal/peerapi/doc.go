// Package peerapi is the code generated for the calls that nodes make of each other.
package peerapi
