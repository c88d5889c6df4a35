//! A relay between one agent and the coordinator, with which a test sets the pace of a run.
//!
//! The coordinator waits for every site in each round. So a run cannot end while the valve is shut, however
//! slowly the test is scheduled.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;

/// What passes to the agent. Its own messages always pass.
#[derive(Clone, Copy, Default, PartialEq)]
enum Flow {
    #[default]
    Nothing,
    OneRead,
    All,
}

#[derive(Clone)]
pub struct Valve {
    port: u16,
    flow: Arc<(Mutex<Flow>, Condvar)>,
}

impl Valve {
    /// A shut valve before the coordinator on this loopback port.
    pub fn before(coordinator: u16) -> Self {
        let listener = TcpListener::bind(("127.0.0.1", 0)).unwrap();
        let valve = Self { port: listener.local_addr().unwrap().port(), flow: Arc::default() };
        let relay = valve.clone();
        thread::spawn(move || {
            for agent in listener.incoming().flatten() {
                // While the coordinator is down the agent is hung up on, and dials again.
                let _ = relay.connect(agent, coordinator);
            }
        });
        valve
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn open(&self) {
        self.set(Flow::All);
    }

    /// Lets at most one request pass.
    pub fn drip(&self) {
        self.set(Flow::OneRead);
    }

    fn set(&self, flow: Flow) {
        *self.flow.0.lock().unwrap() = flow;
        self.flow.1.notify_all();
    }

    fn await_passage(&self) {
        let (flow, changed) = &*self.flow;
        let mut flow = changed.wait_while(flow.lock().unwrap(), |flow| *flow == Flow::Nothing).unwrap();
        if *flow == Flow::OneRead {
            *flow = Flow::Nothing;
        }
    }

    fn connect(&self, agent: TcpStream, port: u16) -> io::Result<()> {
        let (coordinator, valve) = (TcpStream::connect(("127.0.0.1", port))?, self.clone());
        pump(agent.try_clone()?, coordinator.try_clone()?, || ())?;
        pump(coordinator, agent, move || valve.await_passage())
    }
}

/// Copies in a thread of its own, calling `pause` before each write.
fn pump(mut from: TcpStream, mut to: TcpStream, pause: impl Fn() + Send + 'static) -> io::Result<()> {
    to.set_nodelay(true)?;
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            pause();
            if to.write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        to.shutdown(Shutdown::Write)
    });
    Ok(())
}
