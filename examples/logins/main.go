// Logins keeps HTTP logins that end after 30 idle minutes, or 12 hours in all.
package main

import (
	"crypto/rand"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/actorcache/actorcache"
)

const cookieName = "login"

// logins maps a secret token to a user name.
type logins struct {
	*actorcache.Cache[string, string]
}

func newLogins() (logins, error) {
	// Sliding makes each request restart the 30 minutes. MaxAge ends even a login
	// that is in constant use, as a stolen one may be.
	cache, err := actorcache.New(actorcache.Options[string, string]{
		Capacity: 1_000_000, DefaultTTL: 30 * time.Minute, Sliding: true, MaxAge: 12 * time.Hour,
		DirectReads: true, AsyncEviction: true,
	})
	return logins{cache}, err
}

// logIn is called once the user's password has been checked.
func (l logins) logIn(user string) (*http.Cookie, error) {
	token := rand.Text()
	cookie := &http.Cookie{Name: cookieName, Value: token, Path: "/", HttpOnly: true, Secure: true, SameSite: http.SameSiteLaxMode}
	return cookie, l.Put(token, user)
}

func (l logins) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if cookie, err := r.Cookie(cookieName); err == nil {
		if user, ok := l.Get(cookie.Value); ok {
			w.Header().Set("Content-Type", "text/plain; charset=utf-8")
			fmt.Fprintln(w, "hello,", user)
			return
		}
	}
	http.Error(w, "please log in", http.StatusUnauthorized)
}

// visit plays a browser.
func visit(site http.Handler, cookie *http.Cookie) string {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	r.AddCookie(cookie)
	site.ServeHTTP(w, r)
	return fmt.Sprint(w.Code, " ", w.Body)
}

func main() {
	site, err := newLogins()
	if err != nil {
		log.Fatal(err)
	}
	defer site.Close()
	cookie, err := site.logIn("admin")
	if err != nil {
		log.Panic(err)
	}
	fmt.Print(visit(site, cookie))
	site.Remove(cookie.Value) // log out
	fmt.Print(visit(site, cookie))
}
