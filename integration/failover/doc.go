// Package failover tests proxies in front of real replication, through a switchover and a crash under load.
package failover
