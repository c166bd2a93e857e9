// Package mainjob tests fibstore's main job with real processes on a real
// Internet table. It lives in this module because its judge, bart, is a peer.
package mainjob
