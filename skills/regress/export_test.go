package regress

// Checksum lets the tests write files that are wrong in some other way.
var Checksum = checksum
