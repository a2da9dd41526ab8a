package judge

import "sync"

// generationSize is the memory, in bytes, of one of a cache's two generations.
const generationSize = 16 << 20

// cache holds needs by their whole shape and setting. When the young generation
// is full it becomes the old one, so what is in use stays.
//
// A hit takes a read lock and nothing else. BenchmarkCacheHit shows why this is not
// otter, which the schema uses: its hits are slower, and now and then wake a goroutine.
type cache struct {
	mu         sync.RWMutex
	young, old map[cacheKey]*needs
	size       int // of the young generation
}

// setting is what a shape's needs depend on besides the schema.
type setting struct {
	database string
	executed bool // as a prepared statement
}

type cacheKey struct {
	setting
	shape string
}

func (c *cache) get(in setting, shape []byte) *needs {
	c.mu.RLock()
	n := c.young[cacheKey{in, string(shape)}]
	isOld := n == nil
	if isOld {
		n = c.old[cacheKey{in, string(shape)}]
	}
	c.mu.RUnlock()
	if isOld && n != nil {
		c.put(in, shape, n)
	}
	return n
}

func (c *cache) put(in setting, shape []byte, n *needs) {
	size := len(in.database) + len(shape) + n.Size() + n.size()
	if size > generationSize/4 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.young == nil || c.size+size > generationSize {
		c.old, c.young, c.size = c.young, map[cacheKey]*needs{}, 0
	}
	c.young[cacheKey{in, string(shape)}] = n
	c.size += size
}
