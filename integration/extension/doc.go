// Package extension tests the PHP extension, in PHP 8.2 and 8.4, on real web servers and the real proxy.
package extension
