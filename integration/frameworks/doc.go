// Package frameworks tests the Django and Rails integrations. It follows their
// pages of docs on a copy of each example application, through the real proxy.
package frameworks
