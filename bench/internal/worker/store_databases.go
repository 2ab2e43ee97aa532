package worker

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"
	"go.etcd.io/bbolt"
)

var bucket = []byte("values")

// boltStore has one transaction for each call. Without db it opens the file for
// each call too, which is the only way for processes to share it.
type boltStore struct {
	path string
	db   *bbolt.DB
}

func openSharedBolt(j Job) (store, error) {
	if j.Filling {
		return openBolt(j)
	}
	return boltStore{path: filepath.Join(j.Dir, "bolt.db")}, os.MkdirAll(j.Dir, 0o700)
}

func openBolt(j Job) (store, error) {
	if err := os.MkdirAll(j.Dir, 0o700); err != nil {
		return nil, err
	}
	db, err := bbolt.Open(filepath.Join(j.Dir, "bolt.db"), 0o600, &bbolt.Options{NoSync: j.Filling})
	return boltStore{db: db}, err
}

func (s boltStore) transact(write bool, f func(*bbolt.Tx) error) (err error) {
	db := s.db
	if db == nil {
		if db, err = bbolt.Open(s.path, 0o600, &bbolt.Options{ReadOnly: !write}); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, db.Close()) }()
	}
	if write {
		return db.Update(f)
	}
	return db.View(f)
}

func (s boltStore) get(key string) (value []byte, err error) {
	err = s.transact(false, func(tx *bbolt.Tx) error {
		value = bytes.Clone(tx.Bucket(bucket).Get([]byte(key)))
		return nil
	})
	return value, err
}

func (s boltStore) set(key string, value []byte) error { return s.replace("", key, value) }

func (s boltStore) replace(old, key string, value []byte) error {
	return s.transact(true, func(tx *bbolt.Tx) error {
		b, err := tx.CreateBucketIfNotExists(bucket)
		if err == nil && old != "" {
			err = b.Delete([]byte(old))
		}
		if err != nil {
			return err
		}
		return b.Put([]byte(key), value)
	})
}

func (s boltStore) close() error {
	if s.db == nil {
		return nil
	}
	return s.db.Close()
}

// replacer is a store that removes one key and sets another in one transaction.
type replacer interface {
	replace(old, key string, value []byte) error
}

type badgerStore struct{ *badger.DB }

func openBadger(j Job) (store, error) {
	db, err := badger.Open(badger.DefaultOptions(j.Dir).WithLogger(nil))
	return badgerStore{db}, err
}

func (s badgerStore) get(key string) (value []byte, err error) {
	err = s.View(func(tx *badger.Txn) error {
		item, err := tx.Get([]byte(key))
		if err == nil {
			value, err = item.ValueCopy(nil)
		}
		return err
	})
	return value, unless(err, badger.ErrKeyNotFound)
}

func (s badgerStore) set(key string, value []byte) error { return s.replace("", key, value) }
func (s badgerStore) close() error                       { return s.Close() }

func (s badgerStore) replace(old, key string, value []byte) error {
	return s.Update(func(tx *badger.Txn) error {
		if old != "" {
			if err := tx.Delete([]byte(old)); err != nil {
				return err
			}
		}
		return tx.Set([]byte(key), value)
	})
}
