package extension

import (
	"fmt"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

type callVectors struct {
	Labels []string
	Cases  []struct {
		Name, Compartment, StartsIn string
		Subsession                  int
		Calls                       []string
		Ring                        any
	}
	Names []struct{ Entry, Hex, Compartment string }
}

// callable turns "core/forms:Form.save" into "core\Form::save".
func callable(call string) string {
	file, name, _ := strings.Cut(call, ":")
	return strings.ReplaceAll(path.Dir(file), "/", `\`) + `\` + strings.ReplaceAll(name, ".", "::")
}

// site writes each function that the chains name to a real file. Each really calls the next.
func (v callVectors) site(t *testing.T) string {
	declared := map[string]map[string]map[string]bool{} // by file, class and function
	for _, c := range v.Cases {
		for _, call := range c.Calls {
			file, name, _ := strings.Cut(call, ":")
			class, function := path.Split(strings.ReplaceAll(name, ".", "/"))
			if declared[file] == nil {
				declared[file] = map[string]map[string]bool{}
			}
			if declared[file][class] == nil {
				declared[file][class] = map[string]bool{}
			}
			declared[file][class][function] = true
		}
	}
	files := map[string]string{"main.php": "<?php\n"}
	for file, classes := range declared {
		text := "<?php namespace " + strings.ReplaceAll(path.Dir(file), "/", `\`) + ";\n"
		for class, functions := range classes {
			text += declare(strings.TrimSuffix(class, "/"), functions)
		}
		files[file+".php"] = text
		files["main.php"] += "require __DIR__ . '/" + file + ".php';\n"
	}
	files["main.php"] += `$chain = array_slice($argv, 1);
		try { echo array_shift($chain)($chain); } catch (Scuta\AccessDenied) { echo 'denied/'; }`

	labels := regexp.MustCompile(`(:method:.*)\.`).ReplaceAllString(strings.Join(v.Labels, "\n"), "$1::")
	labels = regexp.MustCompile(`:file:.*`).ReplaceAllString(strings.ReplaceAll(labels, ".", `\`), "$0.php")
	files["labels.conf"] = labels + "\ninherit:file:main.php"
	return writeTree(t, publicDir(t), files)
}

// declare's last function of a chain says "ran" unless it may be there, so that only a guard can deny.
func declare(class string, functions map[string]bool) string {
	const body = `($next) {
		if ($next) { return array_shift($next)($next); }
		try { return \session_esubsid() . '/' . \scuta_compartment(); } catch (\Scuta\AccessDenied) { return 'ran'; }
	}` + "\n"
	var text string
	for function := range functions {
		if class != "" {
			text += "static "
		}
		text += "function " + function + body
	}
	if class == "" {
		return text
	}
	return "class " + class + " {\n" + text + "}\n"
}

func TestCallVectors(t *testing.T) {
	eachPHP(t, func(t *testing.T, p php) {
		for _, name := range []string{"calls.json", "compartments.json"} {
			vectors := readVectors[callVectors](t, name)
			root := vectors.site(t)
			ini := p.ini(t, "scuta.labels="+root+"/labels.conf")
			for _, c := range vectors.Cases {
				if c.StartsIn != "" {
					continue // only an application can start a request in a compartment, through a library
				}
				args := []string{"-d", "scuta.subsession=" + strconv.Itoa(c.Subsession), root + "/main.php"}
				for _, call := range c.Calls {
					args = append(args, callable(call))
				}
				expect(t, c.Name, p.run(t, ini, args...), fmt.Sprint(c.Ring, "/", strings.ReplaceAll(c.Compartment, "{ext}", "php")))
			}
		}
	})
}

func TestCompartmentNameVectors(t *testing.T) {
	p := sanitized(t)
	root := writeTree(t, publicDir(t), map[string]string{"labels.conf": "last ring: 3\n3/*:directory:."})
	var scripts, want []string
	for _, v := range readVectors[callVectors](t, "compartments.json").Names {
		entry := textOrHex(t, v.Entry, v.Hex)
		if !strings.Contains(entry, "/") { // no file has such a name
			writeTree(t, root, map[string]string{entry + "/a.php": `<?php echo scuta_compartment(), "\n";`})
			scripts = append(scripts, root+"/"+entry+"/a.php")
			want = append(want, v.Compartment)
		}
	}
	args := append([]string{"-r", `foreach (array_slice($argv, 1) as $file) { require $file; }`}, scripts...)
	expect(t, "the compartments", p.run(t, p.ini(t, "scuta.labels="+root+"/labels.conf"), args...), strings.Join(want, "\n"))
}

func TestIDVectors(t *testing.T) {
	p := sanitized(t)
	vectors := readVectors[struct {
		IDs []struct {
			Key, Session, ID string
			Ring             int
		}
	}](t, "proofs.json")
	for _, v := range vectors.IDs {
		root := writeTree(t, publicDir(t), map[string]string{
			"labels.conf": "last ring: 63\ninherit:directory:.", "keys": v.Key + "\r\nanother-key-0123456789\n",
			"id.php": `<?php session_id($argv[1]); echo session_subsid((int) $argv[2]);`,
		})
		ini := p.ini(t, "scuta.labels="+root+"/labels.conf", "scuta.keys_file="+root+"/keys", "scuta.subsession=0")
		expect(t, "the ID", p.run(t, ini, root+"/id.php", v.Session, strconv.Itoa(v.Ring)), v.ID)
	}
}

type requestVectors struct {
	Keys          []string
	LastRing, Now int
	SessionCookie string
	Trusted       []struct {
		Origin string
		Keys   []string
		Delta  int
	}
	Cases []requestVector
}

type requestVector struct {
	Name, Method, Field, User        string
	Headers, Cookies                 map[string]string
	SameOriginRing                   *int
	SandboxedFrames, CORS, Preflight bool
	Ring                             int
}

func (c requestVector) request() request {
	r := request{method: c.Method, target: "/index.php?user=" + c.User, header: http.Header{}}
	for name, value := range c.Headers {
		r.header.Set(name, value)
	}
	for name, value := range c.Cookies {
		r.header.Set("Cookie", name+"="+value+"; "+r.header.Get("Cookie"))
	}
	if c.Field != "" {
		r.form = url.Values{"scuta_subsession": {c.Field}}
	}
	return r
}

func (c requestVector) settings() string {
	settings := fmt.Sprintf("php_admin_flag[scuta.sandboxed_frames]=%t\n", c.SandboxedFrames)
	if c.SameOriginRing != nil {
		settings += fmt.Sprintf("php_admin_value[scuta.same_origin_ring]=%d", *c.SameOriginRing)
	}
	return settings
}

func TestRequestVectors(t *testing.T) {
	vectors := readVectors[requestVectors](t, "requests.json")
	var trusted string
	for _, peer := range vectors.Trusted {
		trusted += fmt.Sprintln(peer.Origin, peer.Delta, strings.Join(peer.Keys, " "))
	}
	root := writeTree(t, publicDir(t), map[string]string{
		"labels.conf": fmt.Sprintf("last ring: %d\ninherit:directory:.", vectors.LastRing),
		"index.php": `<?php class Store extends SessionHandler {
				function read($id): string { return 'user|' . serialize($_GET['user']); }
			}
			session_set_save_handler(new Store());
			session_start();
			echo session_esubsid();`,
	})
	eachPHP(t, func(t *testing.T, p php) {
		ini := p.ini(t, "scuta.labels="+root+"/labels.conf", "session.name="+vectors.SessionCookie, "scuta.session_user=user",
			"scuta.keys_file="+testbed.WriteFile(t, "keys", strings.Join(vectors.Keys, "\n")),
			"scuta.trusted_file="+testbed.WriteFile(t, "trusted", trusted), "scuta.subsession=0")
		p.fpm = testbed.WriteFile(t, "fpm", fmt.Sprintf("#!/bin/sh\nFIXED_CLOCK=%d LD_PRELOAD=%s exec %s \"$@\"", vectors.Now, buildShim(t, "fixed_clock"), p.fpm))
		output(t, "chmod", "+x", p.fpm)
		pools := map[string]pool{}
		for _, c := range vectors.Cases {
			if pools[c.settings()].addr == "" {
				pools[c.settings()] = p.startFPM(t, ini, root, c.settings())[0]
			}
			got := pools[c.settings()].send(t, c.request())
			want := response{status: http.StatusOK, body: strconv.Itoa(c.Ring)}
			if c.Preflight {
				want = response{status: http.StatusNoContent}
			}
			var readers []string
			if c.CORS {
				readers = []string{c.Headers["Origin"]}
			}
			expect(t, c.Name, fmt.Sprint(got.status, got.body, got.header.Values("Access-Control-Allow-Origin")), fmt.Sprint(want.status, want.body, readers))
		}
	})
}
